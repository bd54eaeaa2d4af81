package awefs.simulation;

import static java.util.concurrent.CompletableFuture.completedFuture;
import static java.util.concurrent.CompletableFuture.failedFuture;

import awefs.coding.Range;
import awefs.directory.ClientId;
import awefs.directory.FragmentKey;
import awefs.leaderless.DirectoryNode;
import awefs.leaderless.Epoch;
import awefs.leaderless.RegisterId;
import awefs.leaderless.SealedEntry;
import awefs.register.DataNode;
import awefs.register.MemoryDataNode;
import awefs.register.NoSpaceException;
import java.util.ArrayList;
import java.util.Arrays;
import java.util.List;
import java.util.Optional;
import java.util.SplittableRandom;
import java.util.concurrent.CompletableFuture;
import java.util.function.Function;
import java.util.function.Predicate;

/**
 * One mind behind all faulty nodes. They share what any of them was sent, and tell one client the same kind of lie at
 * the same time, while another client may hear the truth.
 */
final class Adversary {
    enum Lie {
        NONE,
        SILENCE,
        /** Acknowledges without storing, and says that it has nothing. */
        AMNESIA,
        REFUSAL,
        CORRUPTION,
        TRUNCATION,
        /** Answers with something older. */
        REPLAY,
        /** Answers with something that belongs elsewhere. */
        SWAP
    }

    private static final int MOOD_MILLIS = 40;

    private final EventLoop loop;
    private final SplittableRandom random;
    private final Coverage coverage;
    private final List<Lie> repertoire = new ArrayList<>();

    /** Never freed, so that there is something to replay. */
    private final MemoryDataNode fragments = new MemoryDataNode();

    private final List<FragmentKey> keys = new ArrayList<>();
    private final List<SealedEntry> entries = new ArrayList<>();

    Adversary(EventLoop loop, SplittableRandom random, Coverage coverage) {
        this.loop = loop;
        this.random = random;
        this.coverage = coverage;
        for (int i = random.nextInt(1, 6); i > 0; i--) {
            repertoire.add(Lie.values()[random.nextInt(Lie.values().length)]);
        }
    }

    private <T> CompletableFuture<T> answer(ClientId client, Function<Lie, T> reply) {
        Lie lie = repertoire.get(Math.floorMod(client.low() + loop.nowMillis() / MOOD_MILLIS, repertoire.size()));
        if (lie != Lie.NONE) {
            coverage.count(Coverage.Event.LIE);
        }
        return switch (lie) {
            case SILENCE -> new CompletableFuture<>();
            case REFUSAL -> failedFuture(new NoSpaceException("a faulty node says that it is full"));
            default -> completedFuture(reply.apply(lie));
        };
    }

    private CompletableFuture<Void> acknowledge(ClientId client, Runnable keep) {
        return answer(client, lie -> {
            if (lie != Lie.AMNESIA) {
                keep.run();
            }
            return null;
        });
    }

    private byte[] damaged(Lie lie, byte[] bytes) {
        if (lie == Lie.TRUNCATION) {
            return Arrays.copyOf(bytes, random.nextInt(Math.max(1, bytes.length)));
        }
        byte[] copy = bytes.clone();
        if (lie == Lie.CORRUPTION && copy.length > 0) {
            copy[random.nextInt(random.nextBoolean() ? 1 : copy.length)] ^= (byte) (1 << random.nextInt(8));
        }
        return copy;
    }

    private <T> T anyOf(List<T> known, T otherwise) {
        return known.isEmpty() ? otherwise : known.get(random.nextInt(known.size()));
    }

    /** A faulty data node, as one client sees it. */
    DataNode dataNode(ClientId client) {
        return new DataNode() {
            @Override
            public CompletableFuture<Void> write(FragmentKey key, byte[] fragment) {
                return acknowledge(client, () -> {
                    fragments.write(key, fragment);
                    keys.add(key);
                });
            }

            @Override
            public CompletableFuture<Optional<byte[]>> read(FragmentKey key, List<Range> ranges) {
                return answer(
                        client,
                        lie -> fragments
                                .read(substitute(lie, key), ranges)
                                .join()
                                .filter(bytes -> lie != Lie.AMNESIA)
                                .map(bytes -> damaged(lie, bytes)));
            }

            @Override
            public CompletableFuture<Void> free(List<FragmentKey> freed) {
                return answer(client, lie -> null);
            }

            @Override
            public CompletableFuture<List<Listed>> list(FragmentKey after, int limit) {
                FragmentKey invented = new FragmentKey(after.space(), after.stripe(), 0, after.placement() + 1);
                return answer(client, lie -> switch (lie) {
                    case CORRUPTION -> List.of(new Listed(invented, -1));
                    case REPLAY, SWAP -> List.of(new Listed(anyOf(keys, after), 1));
                    default -> List.of();
                });
            }
        };
    }

    private FragmentKey substitute(Lie lie, FragmentKey key) {
        if (lie != Lie.REPLAY && lie != Lie.SWAP) {
            return key;
        }
        Predicate<FragmentKey> plausible = other -> lie == Lie.REPLAY
                ? other.index() == key.index()
                : other.stripe().equals(key.stripe());
        return anyOf(
                keys.stream().filter(plausible.and(other -> !other.equals(key))).toList(), anyOf(keys, key));
    }

    /** A faulty directory node, as one client sees it. It heeds no seal. */
    DirectoryNode directoryNode(ClientId client) {
        return new DirectoryNode() {
            @Override
            public CompletableFuture<Void> store(long epoch, RegisterId register, List<SealedEntry> given) {
                return fill(register, given);
            }

            @Override
            public CompletableFuture<List<SealedEntry>> load(Epoch epoch, RegisterId register) {
                return answer(client, lie -> {
                    // The latest entries include half-written ones that no honest node may have.
                    int end = lie == Lie.REPLAY ? random.nextInt(entries.size() + 1) : entries.size();
                    return entries.subList(lie == Lie.AMNESIA ? end : Math.max(0, end - 8), end).stream()
                            .map(entry -> forged(lie, entry))
                            .toList();
                });
            }

            @Override
            public CompletableFuture<List<RegisterId>> list(Epoch epoch, RegisterId after, int limit) {
                byte[] invented = new byte[RegisterId.BYTES];
                random.nextBytes(invented);
                return answer(client, lie -> lie == Lie.AMNESIA ? List.of() : List.of(RegisterId.fromBytes(invented)));
            }

            @Override
            public CompletableFuture<Void> seal(long epoch) {
                return answer(client, lie -> null);
            }

            @Override
            public CompletableFuture<Void> fill(RegisterId register, List<SealedEntry> given) {
                return acknowledge(client, () -> entries.addAll(given));
            }

            @Override
            public CompletableFuture<Void> open(long epoch) {
                return answer(client, lie -> null);
            }
        };
    }

    private SealedEntry forged(Lie lie, SealedEntry entry) {
        if (lie == Lie.SWAP) {
            return new SealedEntry(random.nextInt(-1, 12), entry.version(), entry.bytes());
        }
        if (lie == Lie.CORRUPTION || lie == Lie.TRUNCATION) {
            byte[] bytes = random.nextBoolean() ? damaged(lie, entry.bytes()) : entry.bytes();
            return new SealedEntry(entry.row(), entry.version() + random.nextInt(100), bytes);
        }
        return entry;
    }
}
