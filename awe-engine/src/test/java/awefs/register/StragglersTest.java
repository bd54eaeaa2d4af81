package awefs.register;

import static org.assertj.core.api.Assertions.assertThat;

import awefs.coding.Geometry;
import awefs.coding.Redundancy;
import awefs.directory.NodeId;
import java.util.List;
import java.util.concurrent.CompletableFuture;
import java.util.stream.Stream;
import org.junit.jupiter.api.Test;

class StragglersTest {
    private static final NodeId SLOW = new NodeId("slow");

    private final Testbed bed = new Testbed(new Redundancy(1, 1), Geometry.STANDARD, 3);
    private final Stragglers stragglers = new Stragglers(bed.loop, bed.link().uploads(), 64);

    private List<CompletableFuture<Void>> send(NodeId node, int requests) {
        return Stream.generate(CompletableFuture<Void>::new)
                .limit(requests)
                .map(request -> {
                    stragglers.add(node, request, 1);
                    return request;
                })
                .toList();
    }

    @Test
    void aNodeThatPausesLosesNothing() {
        assertThat(send(SLOW, 32)).noneMatch(CompletableFuture::isDone);
    }

    @Test
    void aNodeThatNeverKeepsUpHoldsLittleAndCostsTheOthersNothing() {
        List<CompletableFuture<Void>> others = send(new NodeId("other"), 20);

        assertThat(send(SLOW, 100)).filteredOn(request -> !request.isDone()).hasSize(2);
        assertThat(others).noneMatch(CompletableFuture::isDone);
    }

    @Test
    void aNodeThatCatchesUpGetsItsShareBack() {
        send(SLOW, 100).forEach(request -> request.complete(null));
        for (int i = 0; i < 30; i++) {
            send(SLOW, 1).get(0).complete(null);
        }

        assertThat(send(SLOW, 32)).noneMatch(CompletableFuture::isDone);
    }
}
