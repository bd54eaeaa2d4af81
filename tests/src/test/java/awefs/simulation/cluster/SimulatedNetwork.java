package awefs.simulation.cluster;

import static java.util.concurrent.CompletableFuture.completedFuture;
import static java.util.concurrent.CompletableFuture.failedFuture;

import awefs.async.Futures;
import awefs.async.Scheduler;
import awefs.config.identity.Revocations;
import awefs.config.node.Address;
import awefs.config.node.Endpoint;
import awefs.env.Environment;
import awefs.link.Traffic;
import awefs.link.TrafficLedger;
import awefs.protocol.rpc.Dialer;
import awefs.protocol.rpc.Packet;
import awefs.protocol.rpc.RpcChannel;
import awefs.protocol.rpc.RpcClient;
import awefs.protocol.rpc.RpcException;
import awefs.protocol.rpc.Service;
import awefs.register.UnavailableException;
import java.net.Socket;
import java.time.Duration;
import java.time.Instant;
import java.util.LinkedHashSet;
import java.util.Optional;
import java.util.Set;
import java.util.SortedMap;
import java.util.SplittableRandom;
import java.util.TreeMap;
import java.util.concurrent.CompletableFuture;
import java.util.function.BiConsumer;
import java.util.function.Consumer;
import java.util.function.Function;
import java.util.function.IntConsumer;
import java.util.function.Supplier;
import java.util.function.UnaryOperator;

/** Carries calls to the nodes. Requests on one connection keep their order, and anything may be late. */
public final class SimulatedNetwork {
    /** The longest that a message is held up. */
    public static final Duration MAX_DELAY = Duration.ofSeconds(2);

    private static final long USUAL_NANOS = 1_000_000;
    private static final int PROGRESS_BYTES = 16 << 10;

    /** All clients share one line to the nodes. It has no limit until a test sets one. */
    public final SimulatedLine up;

    public final SimulatedLine down;

    private final Simulator simulator;
    private final Function<String, Optional<Service>> nodes;
    private Function<Endpoint, Duration> distance = node -> Duration.ZERO;
    private double troubleRate;

    /** {@code nodes} gives the service of a node that is running. */
    SimulatedNetwork(Simulator simulator, Function<String, Optional<Service>> nodes) {
        this.simulator = simulator;
        this.nodes = nodes;
        this.up = new SimulatedLine(simulator);
        this.down = new SimulatedLine(simulator);
    }

    /** The share of messages that are held up. A quarter as many replies are lost. */
    public void setTroubleRate(double rate) {
        troubleRate = rate;
    }

    /** What each way to a node adds. */
    public void setDistance(Function<Endpoint, Duration> oneWay) {
        distance = oneWay;
    }

    Dialer dialer(Environment client, TrafficLedger ledger, UnaryOperator<String> routes) {
        return new Dialer() {
            @Override
            public RpcClient dial(Endpoint node, BiConsumer<String, String> onOffence) {
                Traffic traffic = ledger.open(node.name());
                return new RpcClient(
                        node,
                        client,
                        traffic,
                        (route, shutOut) ->
                                new Connection(client, node, () -> routes.apply(node.name()), route, traffic, shutOut),
                        onOffence);
            }

            /** No node here has a certificate. */
            @Override
            public void refuse(Revocations latest) {}

            @Override
            public SortedMap<String, Instant> expiries() {
                return new TreeMap<>();
            }
        };
    }

    private long delayNanos(Endpoint node) {
        SplittableRandom random = simulator.random();
        return distance.apply(node).toNanos()
                + random.nextLong(random.nextDouble() < troubleRate ? MAX_DELAY.toNanos() : USUAL_NANOS);
    }

    private final class Connection implements RpcChannel {
        private final Environment client;
        private final Endpoint node;
        private final Supplier<String> target;
        private final Consumer<String> onOffence;
        private final Set<CompletableFuture<Packet>> open = new LinkedHashSet<>();
        private final RpcClient.Route route;
        private final Traffic traffic;
        private final SimulatedLine.Socket requests;
        private final SimulatedLine.Socket replies;
        private long resets;
        private long progressedAtNanos = -1;
        private long lastArrivalNanos;
        private boolean closed;

        Connection(
                Environment client,
                Endpoint node,
                Supplier<String> target,
                RpcClient.Route route,
                Traffic traffic,
                Consumer<String> onOffence) {
            this.target = target;
            this.route = route;
            this.traffic = traffic;
            this.requests = up.new Socket(node.name());
            this.replies = down.new Socket(node.name());
            this.client = client;
            this.node = node;
            this.onOffence = onOffence;
        }

        @Override
        public CompletableFuture<Packet> call(Packet request, int maxReplyBytes, Duration deadline) {
            CompletableFuture<Packet> reply = new CompletableFuture<>();
            watch(reply, simulator.nowNanos(), deadline, deadline);
            if (closed) {
                refuse(reply, "the client is closed");
                return reply;
            }
            open.add(reply);
            reply.whenComplete((packet, cause) -> {
                open.remove(reply);
                if (open.isEmpty() && route != RpcClient.Route.CONTROL) {
                    resets++;
                    requests.reset();
                    replies.reset();
                }
            });
            long life = resets;
            requests.send(request, bytes -> onBytes(bytes, traffic::onSent), () -> {
                lastArrivalNanos = Math.max(lastArrivalNanos, simulator.nowNanos() + delayNanos(node));
                simulator.after(
                        lastArrivalNanos - simulator.nowNanos(), () -> deliver(request, maxReplyBytes, reply, life));
            });
            return reply;
        }

        private void onBytes(int bytes, IntConsumer counter) {
            counter.accept(bytes);
            progressedAtNanos = bytes >= PROGRESS_BYTES ? simulator.nowNanos() : progressedAtNanos;
        }

        /** As on a real connection, a deadline is put off while a long message is crossing. */
        private void watch(CompletableFuture<Packet> reply, long sentAtNanos, Duration deadline, Duration delay) {
            Scheduler.Timer timer = client.after(delay, () -> {
                Duration left = deadline.minusNanos(simulator.nowNanos() - progressedAtNanos);
                if (progressedAtNanos > sentAtNanos
                        && left.toNanos() > 0
                        && simulator.nowNanos() - sentAtNanos < MAX_DEADLINES * deadline.toNanos()) {
                    watch(reply, sentAtNanos, deadline, left);
                } else {
                    reply.completeExceptionally(failure(RpcException.LATE));
                }
            });
            reply.whenComplete((packet, cause) -> timer.cancel());
        }

        private void deliver(Packet request, int maxReplyBytes, CompletableFuture<Packet> reply, long life) {
            // Only the kind of request: messages and backups carry certificates and wrapped keys, whose randomness is
            // not the simulator's.
            simulator.record(31L * node.name().hashCode() + (request.message().length == 0 ? 0 : request.message()[0]));
            Service service =
                    nodes.apply(target.get()).orElse(packet -> failedFuture(new RpcException("connection refused")));
            completedFuture(request).thenCompose(service::handle).whenComplete((packet, cause) -> {
                Throwable error = cause == null ? null : Futures.cause(cause);
                if (error != null && !(error instanceof RpcException || error instanceof UnavailableException)) {
                    simulator.fail(error);
                }
                boolean lost = simulator.random().nextDouble() < troubleRate / 4;
                Runnable arrive = () -> client.after(Duration.ofNanos(delayNanos(node)), () -> {
                    if (error != null || lost) {
                        reply.completeExceptionally(failure(lost ? "connection lost" : error.getMessage()));
                    } else if (packet.message().length + packet.payload().length > maxReplyBytes) {
                        onOffence.accept("it sent a frame past the limit");
                    } else {
                        reply.complete(packet);
                    }
                });
                if (error != null) {
                    arrive.run();
                } else if (life == resets) {
                    replies.send(packet, bytes -> onBytes(bytes, traffic::onReceived), arrive);
                }
            });
        }

        private void refuse(CompletableFuture<Packet> reply, String reason) {
            client.after(Duration.ZERO, () -> reply.completeExceptionally(failure(reason)));
        }

        private RpcException failure(String reason) {
            return new RpcException(node + ": " + reason);
        }

        /** A node is found by its name. */
        @Override
        public void alsoTry(Address address) {}

        @Override
        public void disconnect(String reason) {
            open.forEach(reply -> refuse(reply, reason));
        }

        @Override
        public void close() {
            closed = true;
            disconnect("the client is closed");
        }
    }
}
