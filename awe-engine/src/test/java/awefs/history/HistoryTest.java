package awefs.history;

import static org.assertj.core.api.Assertions.assertThat;
import static org.assertj.core.api.Assertions.assertThatThrownBy;

import java.util.ArrayList;
import java.util.List;
import java.util.SplittableRandom;
import java.util.concurrent.atomic.AtomicInteger;
import java.util.stream.IntStream;
import org.junit.jupiter.api.Test;

class HistoryTest {
    private final RegisterHistory<Integer> history = new RegisterHistory<>(0);

    private static boolean passes(Runnable check) {
        try {
            check.run();
            return true;
        } catch (AssertionError notLinearizable) {
            return false;
        }
    }

    @Test
    void rejectsAStaleRead() {
        history.write(1).returned();
        history.read().returned(0);

        assertThatThrownBy(history::check).hasMessageContaining("not linearizable");
    }

    @Test
    void rejectsAReadFromTheFuture() {
        history.read().returned(1);
        history.write(1).returned();

        assertThatThrownBy(history::check).hasMessageContaining("nobody had written");
    }

    @Test
    void aWriteThatNeverReturnedMayTakeEffectLateButOnlyOnce() {
        history.write(1);
        history.write(2).returned();
        history.read().returned(2);
        history.read();
        history.read().returned(1);
        assertThat(passes(history::check)).isTrue();

        history.read().returned(2);
        assertThat(passes(history::check)).isFalse();
    }

    @Test
    void theTwoCheckersAgreeOnRandomHistories() {
        int accepted = 0;
        for (int seed = 0; seed < 20_000; seed++) {
            RegisterHistory<Integer> zones = new RegisterHistory<>(0);
            History<Integer> search = new History<>(0);
            recordAtRandom(new SplittableRandom(seed), zones, search);
            boolean linearizable = passes(search::check);
            assertThat(passes(zones::check)).as("seed %d", seed).isEqualTo(linearizable);
            accepted += linearizable ? 1 : 0;
        }
        assertThat(accepted).isBetween(2000, 18_000);
    }

    private static void recordAtRandom(
            SplittableRandom random, RegisterHistory<Integer> zones, History<Integer> search) {
        List<Runnable> running = new ArrayList<>();
        int writes = 0;
        for (int event = 0; event < 24; event++) {
            if (random.nextInt(4) < running.size()) {
                running.remove(random.nextInt(running.size())).run();
            } else if (random.nextBoolean()) {
                int value = ++writes;
                RegisterHistory<Integer>.Write write = zones.write(value);
                History<Integer>.Operation operation = search.change("write", state -> value);
                running.add(
                        random.nextInt(8) == 0
                                ? () -> {}
                                : () -> {
                                    write.returned();
                                    operation.returned();
                                });
            } else {
                int value = Math.max(0, writes + random.nextInt(-3, 4) / 2);
                RegisterHistory<Integer>.Read read = zones.read();
                History<Integer>.Operation operation = search.observe("read");
                running.add(() -> {
                    read.returned(value);
                    operation.returned(state -> state == value);
                });
            }
        }
    }

    @Test
    void checksAHundredThousandOperationsFromManyThreads() {
        AtomicInteger register = new AtomicInteger();
        IntStream.rangeClosed(1, 50_000).parallel().forEach(value -> {
            RegisterHistory<Integer>.Write write = history.write(value);
            register.set(value);
            if (value % 100 != 0) {
                write.returned();
            }
            RegisterHistory<Integer>.Read read = history.read();
            read.returned(register.get());
        });
        assertThat(passes(history::check)).isTrue();

        history.read().returned(0);
        assertThat(passes(history::check)).isFalse();
    }
}
