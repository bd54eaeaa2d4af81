package awefs.register;

import static java.util.Objects.requireNonNull;

import awefs.async.Futures;
import awefs.async.Scheduler;
import awefs.coding.Range;
import awefs.coding.StripeLayout;
import awefs.directory.Location;
import awefs.directory.NodeId;
import awefs.directory.Stripe;
import awefs.link.Transfer;
import java.time.Duration;
import java.util.ArrayList;
import java.util.Arrays;
import java.util.BitSet;
import java.util.Collections;
import java.util.Comparator;
import java.util.HashSet;
import java.util.List;
import java.util.Map;
import java.util.Optional;
import java.util.Set;
import java.util.TreeMap;
import java.util.concurrent.CompletableFuture;
import java.util.stream.IntStream;

/**
 * The data half of Algorithm 2: fetches the same cells of several fragments, and trusts only those that match the cross
 * checksum.
 *
 * <p>It asks for the wanted fragments alone while their nodes behave. Otherwise it asks the {@code k} cheapest nodes,
 * and one more for each that fails or that the link finds late.
 */
final class Download {
    private enum State {
        IDLE,
        ASKED,
        STALLED,
        FAILED,
        MISSING,
        VERIFIED
    }

    private final TransferContext context;
    private final Stripe stripe;
    private final StripeLayout layout;
    private final Set<Integer> wanted;
    private final Range cells;
    private final Retention retention;
    private final CompletableFuture<Map<Integer, byte[]>> result = new CompletableFuture<>();

    private final State[] states;
    private final int[] failures;

    /** The fragments whose nodes, when they last answered, gave nothing or wrong bytes. */
    private final BitSet denied = new BitSet();

    private final Map<Integer, byte[]> readList = new TreeMap<>();
    private final Map<Integer, Transfer<?>> requests = new TreeMap<>();

    /** The time that each fragment's node has wasted with a wrong answer, or had wasted when it was found late. */
    private final Map<Integer, Duration> wasted = new TreeMap<>();

    private final Map<Integer, Scheduler.Timer> timers = new TreeMap<>();

    Download(
            TransferContext context,
            Stripe stripe,
            StripeLayout layout,
            Set<Integer> wanted,
            Range cells,
            Retention retention) {
        this.context = context;
        this.stripe = stripe;
        this.layout = layout;
        this.wanted = wanted;
        this.cells = cells;
        this.retention = retention;
        this.states = new State[stripe.fragments().size()];
        this.failures = new int[states.length];
        Arrays.fill(states, State.IDLE);
    }

    /**
     * Completes with verified cells by fragment index: all that are wanted, or any {@code k}. It asks for none that is
     * {@code known}.
     */
    CompletableFuture<Map<Integer, byte[]>> start(Map<Integer, byte[]> known) {
        synchronized (this) {
            readList.putAll(known);
            known.keySet().forEach(index -> states[index] = State.VERIFIED);
        }
        Tuning tuning = context.tuning();
        Duration limit = retention == Retention.HOPED ? tuning.stallAfter() : tuning.timeout();
        context.watch(result, limit, () -> isMoving(limit), this::giveUp);
        result.whenComplete((fragments, failure) -> cleanUp(failure == null));
        advance();
        return result;
    }

    /** Whether enough fragments are on their way, however slowly. */
    private synchronized boolean isMoving(Duration within) {
        Set<Integer> coming = new HashSet<>(readList.keySet());
        requests.forEach((index, request) -> {
            if (failures[index] <= TransferContext.MAX_FAILURES && request.hasProgressedWithin(within)) {
                coming.add(index);
            }
        });
        return coming.size() >= layout.k() || coming.containsAll(wanted);
    }

    private void advance() {
        Runnable next;
        synchronized (this) {
            if (result.isDone()) {
                return;
            } else if (readList.size() >= layout.k() || readList.keySet().containsAll(wanted)) {
                Map<Integer, byte[]> verified = new TreeMap<>(readList);
                next = () -> result.complete(verified);
            } else {
                List<Integer> ask = whomToAsk();
                ask.forEach(index -> states[index] = State.ASKED);
                next = isFutile() ? this::giveUp : () -> ask.forEach(this::ask);
            }
        }
        next.run();
    }

    private List<Integer> whomToAsk() {
        List<Integer> idle = IntStream.range(0, states.length)
                .filter(index -> states[index] == State.IDLE)
                .boxed()
                .toList();
        int lacking = Math.max(0, layout.k() - count(State.VERIFIED) - count(State.ASKED));
        if (wanted.stream()
                .allMatch(index -> isPromising(index) || (states[index] == State.IDLE && cost(index) == 0))) {
            return idle.stream().filter(wanted::contains).limit(lacking).toList();
        }
        int[] costs = IntStream.range(0, states.length).map(this::cost).toArray();
        return idle.stream()
                .sorted(Comparator.comparingInt(index -> costs[index]))
                .limit(lacking)
                .toList();
    }

    private boolean isPromising(int index) {
        return states[index] == State.ASKED || states[index] == State.VERIFIED;
    }

    /** Each failure costs most, so that liars who take turns cannot keep an honest node from being asked again. */
    private int cost(int index) {
        Stripe.Fragment fragment = stripe.fragments().get(index);
        boolean shunned = context.health().isShunnedForReads(fragment.node())
                || context.nodes().link().downloads().isLate(fragment.node());
        return 4 * failures[index] + (fragment.acknowledged() ? 0 : 2) + (shunned ? 1 : 0);
    }

    /**
     * A node that is only slow counts against a read that has Algorithm 2 to turn to, and against no other. A promise
     * that too many nodes deny has been broken, and asking again would only hold up a program that salvages files.
     */
    private boolean isFutile() {
        int promising = count(State.VERIFIED) + count(State.ASKED);
        return switch (retention) {
            case HOPED -> count(State.MISSING) > 0 && promising < layout.k();
            case UNKNOWN ->
                promising + count(State.STALLED) < layout.k()
                        && !wanted.stream().allMatch(this::mayArrive);
            case PROMISED -> states.length - denied.cardinality() < layout.k();
        };
    }

    private boolean mayArrive(int index) {
        return isPromising(index) || states[index] == State.STALLED;
    }

    private int count(State state) {
        return (int) Arrays.stream(states).filter(state::equals).count();
    }

    private void ask(int index) {
        Location location = stripe.location(index);
        Transfer<Optional<byte[]>> request = context.nodes().read(location, layout.request(cells));
        synchronized (this) {
            requests.put(index, request);
        }
        request.late().thenRun(() -> onLate(index, request));
        request.result().whenComplete((reply, failure) -> {
            if (request.wasSlow()) {
                context.health().noteSlow(location.node(), request.took());
            }
            if (!result.isDone()) {
                onReply(index, failure == null ? reply : Optional.empty(), failure == null);
            }
        });
        if (result.isDone()) {
            cleanUp(false);
        }
    }

    private void onLate(int index, Transfer<?> request) {
        Duration waited = request.took();
        synchronized (this) {
            if (requests.get(index) != request) {
                return;
            }
            states[index] = State.STALLED;
            wasted.put(index, waited);
        }
        advance();
    }

    private void onReply(int index, Optional<byte[]> reply, boolean answered) {
        Stripe.Fragment fragment = stripe.fragments().get(index);
        Optional<byte[]> verified = reply.filter(bytes -> layout.answers(bytes, cells, fragment.hash()));
        boolean newlyBad;
        synchronized (this) {
            Transfer<?> request = requireNonNull(requests.remove(index));
            newlyBad = answered && verified.isEmpty() && failures[index] == 0 && fragment.acknowledged();
            denied.set(index, answered && verified.isEmpty());
            if (verified.isPresent()) {
                states[index] = State.VERIFIED;
                readList.put(index, verified.get());
            } else {
                states[index] = answered ? State.MISSING : State.FAILED;
                failures[index]++;
                wasted.put(index, answered ? request.took() : Duration.ZERO);
                if (retention == Retention.PROMISED || (retention == Retention.HOPED && !answered)) {
                    retryLater(index);
                }
            }
        }
        if (newlyBad) {
            context.nodes().reportBadReply(stripe.location(index));
        }
        advance();
    }

    private void retryLater(int index) {
        timers.put(index, context.scheduler().after(context.tuning().retryAfter(), () -> {
            synchronized (this) {
                states[index] = State.IDLE;
            }
            advance();
        }));
    }

    private void giveUp() {
        List<NodeId> unhelpful = new ArrayList<>();
        synchronized (this) {
            for (int index = 0; index < states.length; index++) {
                if (states[index] != State.VERIFIED) {
                    unhelpful.add(stripe.fragments().get(index).node());
                }
            }
        }
        Collections.sort(unhelpful);
        result.completeExceptionally(
                new UnavailableException("a read needs %d good fragments of stripe %s, but %s gave none"
                        .formatted(layout.k(), stripe.id(), unhelpful)));
    }

    /** Only a download that succeeded shows that the nodes which let it down were at fault. */
    private void cleanUp(boolean succeeded) {
        List<CompletableFuture<?>> abandoned;
        synchronized (this) {
            timers.values().forEach(Scheduler.Timer::cancel);
            abandoned = requests.values().stream()
                    .<CompletableFuture<?>>map(Transfer::result)
                    .toList();
            for (int index = 0; succeeded && index < states.length; index++) {
                Stripe.Fragment fragment = stripe.fragments().get(index);
                if (fragment.acknowledged() && (states[index] == State.STALLED || failures[index] > 0)) {
                    context.health().penalise(fragment.node(), wasted.getOrDefault(index, Duration.ZERO));
                }
            }
        }
        abandoned.forEach(Futures::cancel);
    }
}
