package awefs.leaderless;

import static java.nio.charset.StandardCharsets.UTF_8;
import static org.assertj.core.api.Assertions.assertThat;
import static org.assertj.core.api.Assertions.assertThatCode;
import static org.assertj.core.api.Assertions.assertThatThrownBy;

import awefs.async.Futures;
import awefs.history.RegisterHistory;
import awefs.register.Testbed;
import awefs.register.Tuning;
import java.util.ArrayList;
import java.util.List;
import java.util.SplittableRandom;
import java.util.concurrent.CompletableFuture;
import org.junit.jupiter.api.Test;

/** Processes on different machines that use one slot at the same time, as copies of one client's directory do. */
class SlotRivalsTest {
    private static final String NAME = "register";
    private static final int SLOT = 1;
    private static final int SEEDS = 200;
    private static final Tuning ANNOUNCING = new Tuning(
            Testbed.TUNING.timeout(),
            Testbed.TUNING.hedgeAfter(),
            Testbed.TUNING.retryAfter(),
            Testbed.TUNING.stallAfter(),
            Testbed.TUNING.stragglerBytes(),
            0,
            false);

    private DirectoryBed bed = new DirectoryBed();
    private int refused;

    @Test
    void theEarlierProcessIsRefusedOnceItIsTakenOver() {
        DirectoryBed.Client earlier = bed.start(SLOT);
        bed.put(earlier, NAME, "first");
        DirectoryBed.Client later = bed.start(SLOT);
        bed.put(later, NAME, "second");

        for (int attempt = 0; attempt < 2; attempt++) {
            assertThatThrownBy(() -> bed.put(earlier, NAME, "third"))
                    .isInstanceOf(SlotTakenException.class)
                    .hasMessageContaining("aweadm client add");
        }

        bed.settle();
        assertThat(bed.get(bed.start(0), NAME)).contains("second");
        bed.put(later, NAME, "fourth");
        bed.put(bed.start(SLOT), NAME, "fifth");
        bed.settle();
        assertThat(bed.data.storedStripes()).isEqualTo(1);
    }

    @Test
    void aSlowListingFreesNothingOfASuccessor() {
        bed.data.node(0).latencyMillis = 500;
        bed.put(bed.start(SLOT), NAME, "first");
        bed.data.node(0).latencyMillis = 1;
        bed.put(bed.start(SLOT), NAME, "second");

        bed.settle();

        assertThat(bed.data.node(0).disk.keys()).hasSizeGreaterThanOrEqualTo(1);
        bed.data.node(1).behaviour = Testbed.Behaviour.DOWN;
        bed.data.node(2).behaviour = Testbed.Behaviour.DOWN;
        assertThat(bed.get(bed.start(0), NAME)).contains("second");
    }

    @Test
    void claimsThatCrashedProcessesLeftOnOneNodeRefuseNobody() {
        for (int crashes = 0; crashes < 3; crashes++) {
            DirectoryBed.Client crashed = bed.start(SLOT);
            crashed.wire().holds =
                    request -> !request.entries().isEmpty() && !request.node().equals(DirectoryBed.id(0));
            CompletableFuture<Void> never = crashed.registers().tidy(NAME);
            bed.settle();
            crashed.wire().crash();
            assertThat(never).isNotDone();
        }
        DirectoryBed.Client successor = bed.startWithout(SLOT, 0);
        bed.put(successor, NAME, "first");

        successor.wire().holds = request -> request.node().equals(DirectoryBed.id(3));
        bed.put(successor, NAME, "second");

        assertThat(bed.get(bed.start(0), NAME)).contains("second");
    }

    @Test
    void aPutThatSucceedsDuringATakeoverIsNotUndone() {
        DirectoryBed.Client earlier = bed.start(SLOT);
        bed.put(earlier, NAME, "first");
        DirectoryBed.Client later = bed.start(SLOT);
        later.wire().holds = request -> request.entries().stream().anyMatch(entry -> Row.INTENT.matches(entry.row()));
        CompletableFuture<Void> takeover = later.registers().tidy(NAME);
        bed.settle();

        bed.put(earlier, NAME, "second");
        later.wire().resume();
        bed.settle();

        assertThat(takeover).isCompletedExceptionally();
        assertThat(bed.get(bed.start(0), NAME)).contains("second");
    }

    @Test
    void rivalsLoseNothingOnAnySchedule() {
        for (int seed = 0; seed < SEEDS; seed++) {
            SplittableRandom random = new SplittableRandom(seed);
            assertThatCode(() -> race(random)).as("seed " + seed).doesNotThrowAnyException();
        }
        assertThat(refused).isGreaterThan(SEEDS);
    }

    /** Three machines share a slot and a fourth has its own. Only the three may fail, and only by being refused. */
    private void race(SplittableRandom random) {
        bed = new DirectoryBed();
        RegisterHistory<String> history = new RegisterHistory<>("");
        List<CompletableFuture<Void>> machines = new ArrayList<>();
        for (int machine = 0; machine < 4; machine++) {
            int slot = machine == 0 ? 0 : SLOT;
            CompletableFuture<Void> done = CompletableFuture.completedFuture(null);
            for (int turn = 0; turn < 4; turn++) {
                String value = machine + "/" + turn;
                done = done.thenCompose(before -> pause(random))
                        .thenCompose(paused -> operate(slot, value, history, random));
            }
            machines.add(done);
        }
        if (random.nextInt(4) == 0) {
            Membership next = DirectoryBed.members(Epoch.FIRST + 1, 2, 3, 4, 5);
            machines.add(pause(random)
                    .thenCompose(paused -> bed.upkeep(bed.new Wire()).change(bed.membership, next))
                    .thenRun(() -> bed.membership = next));
        }
        bed.loop.await(Futures.all(machines));
        bed.settle();
        history.read().returned(bed.get(bed.start(2), NAME).orElse(""));
        history.check();
        assertThat(bed.states.stream().map(entry -> List.of(entry.row(), entry.version())))
                .doesNotHaveDuplicates();
        bed.put(bed.start(SLOT), NAME, "alone again");
    }

    private CompletableFuture<Void> pause(SplittableRandom random) {
        CompletableFuture<Void> over = new CompletableFuture<>();
        bed.loop.after(random.nextBoolean() ? 0 : random.nextInt(400), () -> over.complete(null));
        return over;
    }

    private CompletableFuture<Void> operate(
            int slot, String value, RegisterHistory<String> history, SplittableRandom random) {
        DirectoryBed.Client client = bed.start(slot, random.nextBoolean() ? ANNOUNCING : Testbed.TUNING);
        client.wire().delayMillis = () -> random.nextInt(random.nextInt(4) == 0 ? 60 : 3);
        bed.data.node(random.nextInt(4)).latencyMillis = random.nextInt(random.nextBoolean() ? 200 : 3);
        CompletableFuture<Void> operation;
        if (random.nextInt(3) == 0) {
            RegisterHistory<String>.Read read = history.read();
            operation = client.registers()
                    .get(NAME)
                    .thenAccept(found -> read.returned(
                            found.map(bytes -> new String(bytes, UTF_8)).orElse("")));
        } else {
            RegisterHistory<String>.Write write = history.write(value);
            operation = client.registers().put(NAME, value.getBytes(UTF_8)).thenRun(write::returned);
        }
        return operation
                .exceptionally(failure -> {
                    assertThat(Futures.cause(failure)).isInstanceOf(SlotTakenException.class);
                    assertThat(slot).isEqualTo(SLOT);
                    refused++;
                    return null;
                })
                .thenCompose(ended -> client.directory().drained());
    }
}
