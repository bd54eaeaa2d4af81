package awefs.simulation;

import static org.assertj.core.api.Assertions.assertThatThrownBy;

import java.io.IOException;
import java.nio.file.Path;
import java.util.stream.Stream;
import org.junit.jupiter.api.io.TempDir;
import org.junit.jupiter.params.ParameterizedTest;
import org.junit.jupiter.params.provider.MethodSource;

/** Shows that the checks bite: each safeguard is taken out in turn, and the named check must catch it. */
class MutantTest {
    @TempDir
    Path scratch;

    /** Replaces {@code original} in a source file. {@code check} is how the message of the expected failure starts. */
    record Patch(String name, String check, String file, String original, String replacement) {
        @Override
        public String toString() {
            return name;
        }
    }

    static Stream<Patch> theSimulatorCatches() {
        return Stream.of(
                new Patch("no freezing", "Lemma 6", "directory/Entry", ": kept.frozenPtr()", ": writePtr"),
                new Patch(
                        "no reserving",
                        "Lemma 6",
                        "directory/Entry",
                        "writePtr, prevPtr));",
                        "writePtr, Pointer.NULL));"),
                new Patch(
                        "no hash check",
                        "not linearizable",
                        "register/Download",
                        "layout.answers(bytes, cells, fragment.hash())",
                        "bytes.length == layout.request(cells).stream().mapToInt(Range::length).sum()"),
                new Patch(
                        "one acknowledgement too few",
                        "Lemma 6",
                        "coding/Redundancy",
                        "return t + k;",
                        "return Math.max(k, t + k - 1);"),
                new Patch(
                        "retrying instead of announcing",
                        "wait-freedom: an operation of",
                        "register/RegisterReader",
                        "? readAnnounced(register, range)",
                        "? read(register, range)"),
                new Patch(
                        "no read floor",
                        "Lemma 6",
                        "directory/Register",
                        "oldestRead.orElse(current.ts())",
                        "current.ts()"),
                new Patch("no release", "amnesia", "directory/Register", "entry.releaseEnded(this)", "entry"),
                new Patch("hasty move", "Lemma 6", "directory/StripeLedger", "old.move() > oldestRead", "false"),
                new Patch(
                        "blind rewrite",
                        "not linearizable",
                        "directory/Extents",
                        "Objects.equals(now, before.at(piece))",
                        "true"),
                new Patch(
                        "no length in pointers",
                        "not linearizable",
                        "directory/BlockLedger",
                        "length(block), extents)",
                        "geometry.blockBytes(), extents)"),
                new Patch(
                        "no seal check",
                        "wait-freedom",
                        "leaderless/Rows",
                        "seals.isAuthentic(register, entry)",
                        "true"),
                new Patch(
                        "small quorum",
                        "Lemma 1",
                        "leaderless/Membership",
                        "(nodes.size() + t) / 2",
                        "nodes.size() / 2 - t"),
                new Patch("no sweep", "amnesia", "leaderless/Sweep", "garbage.isEmpty()", "true"),
                new Patch("no generations", "Lemma 4", "leaderless/Slot", "number, won.generation()", "number, 1"));
    }

    @ParameterizedTest(name = "{0}")
    @MethodSource
    void theSimulatorCatches(Patch patch) throws IOException {
        Mutant mutant = Mutant.compile(patch.file(), patch.original(), patch.replacement(), scratch);

        assertThatThrownBy(() -> mutant.run(MutantTest.class.getName(), "simulateUntilFailed", patch.check()))
                .isInstanceOf(AssertionError.class)
                .hasMessageContaining("scripts/simulate register 1 ");
    }

    /** Runs the suite's seeds inside the mutant. Other checks may catch it sooner, but this one must do so too. */
    void simulateUntilFailed(String check) {
        for (int seed = 0; seed < SimulationTest.SEEDS; seed++) {
            try {
                new Simulation().run(seed);
            } catch (AssertionError failure) {
                if (failure.getMessage().contains("failed: " + check)) {
                    throw failure;
                }
            }
        }
    }

    /** Here {@code check} names the test that must fail. */
    static Stream<Patch> twoMachinesOnOneSlotCatch() {
        return Stream.of(
                new Patch(
                        "unconfirmed sweep",
                        "rivalsLoseNothingOnAnySchedule",
                        "leaderless/Sweep",
                        "confirmOwner.get()",
                        "completedFuture(null)"),
                new Patch(
                        "shared generation",
                        "rivalsLoseNothingOnAnySchedule",
                        "leaderless/SlotClaims",
                        "!allHold(replies, row, generation, process)",
                        "false"),
                new Patch(
                        "ignored claim",
                        "aPutThatSucceedsDuringATakeoverIsNotUndone",
                        "leaderless/SlotClaims",
                        "highestClaim.get() <= version >>> COUNTER_BITS",
                        "version > 0"));
    }

    @ParameterizedTest(name = "{0}")
    @MethodSource
    void twoMachinesOnOneSlotCatch(Patch patch) throws IOException {
        Mutant mutant = Mutant.compile(patch.file(), patch.original(), patch.replacement(), scratch);

        assertThatThrownBy(() -> mutant.run("awefs.leaderless.SlotRivalsTest", patch.check()))
                .isInstanceOf(AssertionError.class);
    }

    /** These need a crash between two particular messages, which random schedules seldom hit. */
    static Stream<Patch> crashingAtEveryStepCatches() {
        return Stream.of(
                new Patch("no write-back", "not linearizable", "leaderless/Rows", "halfWritten.isEmpty()", "true"),
                new Patch(
                        "no intent",
                        "not linearizable",
                        "leaderless/Slot",
                        "won.intent()",
                        "won.intent().filter(intent -> (int) intent.version() == 1)"));
    }

    @ParameterizedTest(name = "{0}")
    @MethodSource
    void crashingAtEveryStepCatches(Patch patch) throws IOException {
        Mutant mutant = Mutant.compile(patch.file(), patch.original(), patch.replacement(), scratch);

        assertThatThrownBy(() ->
                        mutant.run("awefs.leaderless.SlotSuccessionTest", "aHalfWrittenUpdateTakesEffectOnceOrNever"))
                .hasMessageStartingWith(patch.check());
    }
}
