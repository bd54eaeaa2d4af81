package awefs.leaderless;

import static java.nio.charset.StandardCharsets.UTF_8;
import static org.assertj.core.api.Assertions.assertThat;
import static org.assertj.core.api.Assertions.assertThatThrownBy;

import awefs.history.RegisterHistory;
import awefs.register.UnavailableException;
import java.util.Optional;
import java.util.concurrent.CompletableFuture;
import java.util.concurrent.atomic.AtomicInteger;
import java.util.function.Predicate;
import org.junit.jupiter.api.Test;

/** Processes of one slot that crash after every possible number of requests. */
class SlotSuccessionTest {
    private static final String NAME = "register";
    private static final int SLOT = 1;

    /** When a reader first looks at the node that has the half-written entry, relative to the takeover. */
    private enum FirstLook {
        BEFORE,
        DURING,
        AFTER
    }

    private DirectoryBed bed;
    private RegisterHistory<String> history;

    /** Returns the crashed process, or nothing if its put needed no more than {@code requests}. */
    private Optional<DirectoryBed.Client> crashDuringPut(String value, int requests) {
        DirectoryBed.Client client = bed.start(SLOT);
        AtomicInteger left = new AtomicInteger(requests);
        client.wire().holds = request -> left.getAndDecrement() <= 0;
        RegisterHistory<String>.Write write = history.write(value);
        CompletableFuture<Void> put =
                client.registers().put(NAME, value.getBytes(UTF_8)).thenRun(write::returned);
        bed.settle();
        client.wire().crash();
        return put.isDone() ? Optional.empty() : Optional.of(client);
    }

    private void put(DirectoryBed.Client client, String value) {
        RegisterHistory<String>.Write write = history.write(value);
        bed.put(client, NAME, value);
        write.returned();
    }

    private void readWithout(int node) {
        RegisterHistory<String>.Read read = history.read();
        read.returned(bed.get(bed.startWithout(0, node), NAME).orElse(""));
    }

    private void reset() {
        bed = new DirectoryBed();
        history = new RegisterHistory<>("");
    }

    /** Half-written entries reach node 0 first. The successor never hears from it, and readers sometimes do. */
    @Test
    void aHalfWrittenUpdateTakesEffectOnceOrNever() {
        for (int requests = 0; ; requests++) {
            for (int variant = 0; variant < 2 * FirstLook.values().length; variant++) {
                reset();
                if (variant % 2 == 0) {
                    put(bed.start(SLOT), "old");
                }
                Optional<DirectoryBed.Client> crashed = crashDuringPut("in doubt", requests);
                if (crashed.isEmpty()) {
                    assertThat(requests).isGreaterThan(40);
                    return;
                }
                succeed(crashed.get(), FirstLook.values()[variant / 2]);
            }
        }
    }

    private void succeed(DirectoryBed.Client crashed, FirstLook look) {
        if (look == FirstLook.BEFORE) {
            readWithout(3);
            readWithout(0);
        }
        DirectoryBed.Client successor = bed.startWithout(SLOT, 0);
        Predicate<DirectoryBed.Request> toNode0 = successor.wire().holds;
        successor.wire().holds = toNode0.or(DirectoryBed.Request::publishes);
        CompletableFuture<Void> takeover = successor.registers().tidy(NAME);
        bed.settle();
        if (look == FirstLook.DURING) {
            readWithout(3);
        }
        successor.wire().holds = toNode0;
        successor.wire().release();
        bed.loop.await(takeover);
        readWithout(0);
        readWithout(3);
        crashed.wire().release();
        bed.settle();
        bed.loop.await(bed.startWithout(SLOT, 3).registers().tidy(NAME));
        readWithout(2);
        put(bed.startWithout(SLOT, 1), "new");
        readWithout(3);
        history.check();
        bed.settle();
        assertThat(bed.data.storedStripes()).isEqualTo(1);
    }

    @Test
    void aSlotWhoseProcessesKeepCrashingHoldsAtMostTwoValues() {
        reset();
        put(bed.start(SLOT), "old");
        long most = 0;
        for (int requests = 0; crashDuringPut("value " + requests, requests).isPresent(); requests++) {
            most = Math.max(most, bed.data.storedStripes());
            readWithout(requests % 4);
        }
        history.check();
        assertThat(most).isEqualTo(2);
    }

    @Test
    void aProcessCarriesOnAfterAPutThatTimedOutHalfPublished() {
        reset();
        DirectoryBed.Client client = bed.start(SLOT);
        put(client, "old");
        client.wire().holds = request -> request.publishes() && !request.node().equals(DirectoryBed.id(0));
        assertThatThrownBy(() -> put(client, "in doubt"))
                .isInstanceOf(UnavailableException.class)
                .hasMessageContaining("[node1, node2, node3]");
        readWithout(3);

        client.wire().holds = request -> false;
        put(client, "new");
        client.wire().release();
        bed.settle();
        readWithout(1);

        history.check();
        assertThat(bed.data.storedStripes()).isEqualTo(1);
    }
}
