package awefs.leaderless;

import static java.util.concurrent.CompletableFuture.completedFuture;
import static java.util.concurrent.CompletableFuture.failedFuture;

import awefs.register.UnavailableException;
import java.util.List;
import java.util.Map;
import java.util.NavigableMap;
import java.util.TreeMap;
import java.util.concurrent.CompletableFuture;
import java.util.function.Supplier;

/** An honest directory node in memory, and the model for one on disk. */
public class MemoryDirectoryNode implements DirectoryNode {
    private final NavigableMap<RegisterId, Map<Integer, SealedEntry>> registers = new TreeMap<>();
    private EpochState state = EpochState.BLANK;

    @Override
    public CompletableFuture<Void> store(long epoch, RegisterId register, List<SealedEntry> entries) {
        return change(() -> {
            state.admit(Epoch.serving(epoch));
            keepHighest(register, entries);
        });
    }

    @Override
    public CompletableFuture<List<SealedEntry>> load(Epoch epoch, RegisterId register) {
        return answer(() -> {
            state.admit(epoch);
            return List.copyOf(registers.getOrDefault(register, Map.of()).values());
        });
    }

    @Override
    public CompletableFuture<List<RegisterId>> list(Epoch epoch, RegisterId after, int limit) {
        return answer(() -> {
            state.admit(epoch);
            return registers.tailMap(after, false).keySet().stream()
                    .limit(limit)
                    .toList();
        });
    }

    @Override
    public CompletableFuture<Void> seal(long epoch) {
        return change(() -> state = state.seal(epoch));
    }

    @Override
    public CompletableFuture<Void> fill(RegisterId register, List<SealedEntry> entries) {
        return change(() -> keepHighest(register, entries));
    }

    @Override
    public CompletableFuture<Void> open(long epoch) {
        return change(() -> state = state.open(epoch));
    }

    public synchronized EpochState epochs() {
        return state;
    }
    /** Loses the disk. */
    public synchronized void wipe() {
        registers.clear();
        state = EpochState.BLANK;
    }

    private void keepHighest(RegisterId register, List<SealedEntry> entries) {
        for (SealedEntry entry : entries) {
            registers
                    .computeIfAbsent(register, id -> new TreeMap<>())
                    .merge(entry.row(), entry, (kept, given) -> given.supersedes(kept) ? given : kept);
        }
    }

    private CompletableFuture<Void> change(Runnable step) {
        return answer(() -> {
            step.run();
            return null;
        });
    }

    private synchronized <T> CompletableFuture<T> answer(Supplier<T> step) {
        try {
            return completedFuture(step.get());
        } catch (UnavailableException refusal) {
            return failedFuture(refusal);
        }
    }
}
