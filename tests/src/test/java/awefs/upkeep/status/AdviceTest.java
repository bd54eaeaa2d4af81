package awefs.upkeep.status;

import static org.assertj.core.api.Assertions.assertThat;

import java.time.Duration;
import java.time.Instant;
import java.util.List;
import java.util.Map;
import java.util.Optional;
import org.junit.jupiter.api.Test;

class AdviceTest {
    private static final String CAUSE = "cannot read the metadata";

    private static Status.Node node(String name, String problem) {
        String role = name.startsWith("m") ? "meta" : "data";
        String address = name.startsWith("b") ? "s3://bucket" : "localhost:7400";
        return new Status.Node(
                name, role, problem.isEmpty() ? "up" : "down", false, 0, 1, 0, address, problem, 2, 0, 0, 0);
    }

    private static List<String> withoutMetadata(Status.Node... nodes) {
        return new Advice(List.of(nodes))
                .withoutMetadata(CAUSE, Optional.empty())
                .lines();
    }

    @Test
    void emptyReplicasNeedARestore() {
        String empty = NodeSurvey.EMPTY;
        assertThat(withoutMetadata(node("d1", ""), node("m1", empty), node("m2", empty), node("m3", empty)))
                .singleElement()
                .asString()
                .contains("are empty; run aweadm restore");
        assertThat(withoutMetadata(node("d1", ""), node("m1", empty), node("m2", empty), node("m3", "")))
                .singleElement()
                .asString()
                .contains("start all of them empty");
    }

    @Test
    void aReplicaThatMayStillHaveItsStoreIsStartedAndNotRestoredOver() {
        assertThat(withoutMetadata(node("m1", NodeSurvey.EMPTY), node("m2", "connection refused"), node("m3", "")))
                .containsExactly(CAUSE, "m2 is down (connection refused); start it");
    }

    @Test
    void aClientThatNoNodeAnswersIsSuspectedItself() {
        assertThat(withoutMetadata(node("d1", "shut out"), node("b1", ""), node("m1", "shut out")))
                .singleElement()
                .asString()
                .contains("no node answers (shut out)", "revoked");
    }

    @Test
    void aBucketCannotBeStarted() {
        assertThat(new Advice(List.of(node("d1", ""), node("b1", "timed out")))
                        .onNodes()
                        .lines())
                .singleElement()
                .asString()
                .contains("b1 is down (timed out); check its provider");
    }

    @Test
    void anExpiredCertificateComesFirstAndAnExpiringOneLast() {
        Instant now = Instant.now();
        List<String> lines = new Advice(List.of())
                .onStripes(1, 0)
                .onCertificates(
                        Map.of(
                                "old", now.minus(Duration.ofDays(1)),
                                "soon", now.plus(Duration.ofDays(59)),
                                "fresh", now.plus(Duration.ofDays(61))),
                        now)
                .lines();
        assertThat(lines).hasSize(3);
        assertThat(lines.get(0)).contains("old expired on");
        assertThat(lines.get(1)).contains("of 1 stripe are");
        assertThat(lines.get(2)).contains("soon expires on");
    }
}
