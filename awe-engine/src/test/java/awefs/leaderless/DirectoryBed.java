package awefs.leaderless;

import static java.nio.charset.StandardCharsets.UTF_8;
import static java.util.concurrent.CompletableFuture.failedFuture;

import awefs.async.Futures;
import awefs.coding.Geometry;
import awefs.coding.Redundancy;
import awefs.directory.ClientId;
import awefs.directory.NodeId;
import awefs.register.Testbed;
import awefs.register.Tuning;
import awefs.simulation.EventLoop;
import java.io.IOException;
import java.util.ArrayList;
import java.util.HashSet;
import java.util.List;
import java.util.Map;
import java.util.Optional;
import java.util.Set;
import java.util.TreeMap;
import java.util.concurrent.CompletableFuture;
import java.util.function.Function;
import java.util.function.LongSupplier;
import java.util.function.Predicate;
import java.util.stream.IntStream;

/** Directory nodes beside a {@link Testbed}, and processes whose requests a test can hold back. */
final class DirectoryBed {
    final Testbed data;
    final EventLoop loop;
    final Map<NodeId, MemoryDirectoryNode> nodes = new TreeMap<>();
    Membership membership = members(Epoch.FIRST, 0, 1, 2, 3);

    /** Every entry of a slot's state that was sent to a node. */
    final Set<SealedEntry> states = new HashSet<>();

    private long lastProcess;

    DirectoryBed() {
        this(new Testbed(new Redundancy(1, 2), new Geometry(16, 4), 4));
    }

    DirectoryBed(Testbed data) {
        this.data = data;
        this.loop = data.loop;
        IntStream.range(0, 8).forEach(i -> nodes.put(id(i), new MemoryDirectoryNode()));
        loop.await(upkeep(new Wire()).format(membership));
    }

    static NodeId id(int node) {
        return new NodeId("node" + node);
    }

    static Membership members(long epoch, int... nodes) {
        return new Membership(
                epoch, IntStream.of(nodes).mapToObj(DirectoryBed::id).toList(), 1);
    }

    DirectoryUpkeep upkeep(Wire wire) {
        return new DirectoryUpkeep(wire::node, loop, Testbed.TUNING, Testbed.KEY);
    }

    Client start(int slot) {
        return start(slot, Testbed.TUNING);
    }

    Client start(int slot, Tuning tuning) {
        Wire wire = new Wire();
        ClientId process = new ClientId(7, ++lastProcess);
        LeaderlessDirectory directory = new LeaderlessDirectory(wire, loop, Testbed.TUNING, Testbed.KEY, slot, process);
        return new Client(wire, directory, new NamedRegisters(directory, data, data.store(tuning), process));
    }

    /** Starts a process that hears nothing from one node, which fixes its quorum. */
    Client startWithout(int slot, int node) {
        Client client = start(slot);
        client.wire().holds = request -> request.node().equals(id(node));
        return client;
    }

    /** Lets a second pass: long enough for all that is not held back, and too short for anyone to give up. */
    void settle() {
        CompletableFuture<Void> later = new CompletableFuture<>();
        loop.after(1000, () -> later.complete(null));
        loop.await(later);
    }

    void put(Client client, String name, String value) {
        loop.await(client.registers().put(name, value.getBytes(UTF_8)));
    }

    Optional<String> get(Client client, String name) {
        return loop.await(client.registers().get(name)).map(bytes -> new String(bytes, UTF_8));
    }

    record Client(Wire wire, LeaderlessDirectory directory, NamedRegisters registers) {}

    /** A request on its way, with the entries that it stores. */
    record Request(NodeId node, List<SealedEntry> entries) {
        boolean publishes() {
            return entries.stream().anyMatch(entry -> Row.PUBLISHED.matches(entry.row()));
        }
    }

    /** One process's links. */
    final class Wire implements DirectoryNodes {
        Predicate<Request> holds = request -> false;
        Predicate<Request> fails = request -> false;
        LongSupplier delayMillis = () -> 1;

        private final List<Runnable> held = new ArrayList<>();
        private boolean crashed;

        /** Delivers what has been held so far. */
        void release() {
            held.forEach(delivery -> loop.after(1, delivery));
            held.clear();
        }

        void resume() {
            holds = request -> false;
            release();
        }

        /** No more replies arrive. What was held can still be released. */
        void crash() {
            crashed = true;
        }

        private <T> CompletableFuture<T> send(
                NodeId id, List<SealedEntry> entries, Function<DirectoryNode, CompletableFuture<T>> call) {
            Request request = new Request(id, entries);
            entries.stream().filter(entry -> !Row.CLAIM.matches(entry.row())).forEach(states::add);
            if (fails.test(request)) {
                return failedFuture(new IOException("refused"));
            }
            CompletableFuture<T> result = new CompletableFuture<>();
            Runnable delivery = () -> {
                CompletableFuture<T> reply = call.apply(nodes.get(id));
                if (!crashed) {
                    Futures.forward(reply, result);
                }
            };
            if (holds.test(request)) {
                held.add(delivery);
            } else {
                loop.after(delayMillis.getAsLong(), delivery);
            }
            return result;
        }

        @Override
        public Membership membership() {
            return membership;
        }

        @Override
        public DirectoryNode node(NodeId id) {
            return new DirectoryNode() {
                @Override
                public CompletableFuture<Void> store(long epoch, RegisterId register, List<SealedEntry> entries) {
                    return send(id, entries, node -> node.store(epoch, register, entries));
                }

                @Override
                public CompletableFuture<List<SealedEntry>> load(Epoch epoch, RegisterId register) {
                    return send(id, List.of(), node -> node.load(epoch, register));
                }

                @Override
                public CompletableFuture<List<RegisterId>> list(Epoch epoch, RegisterId after, int limit) {
                    return send(id, List.of(), node -> node.list(epoch, after, limit));
                }

                @Override
                public CompletableFuture<Void> seal(long epoch) {
                    return send(id, List.of(), node -> node.seal(epoch));
                }

                @Override
                public CompletableFuture<Void> fill(RegisterId register, List<SealedEntry> entries) {
                    return send(id, entries, node -> node.fill(register, entries));
                }

                @Override
                public CompletableFuture<Void> open(long epoch) {
                    return send(id, List.of(), node -> node.open(epoch));
                }
            };
        }
    }
}
