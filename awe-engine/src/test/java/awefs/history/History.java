package awefs.history;

import java.util.ArrayDeque;
import java.util.ArrayList;
import java.util.BitSet;
import java.util.Deque;
import java.util.HashSet;
import java.util.List;
import java.util.Set;
import java.util.function.Predicate;
import java.util.function.UnaryOperator;

/**
 * Records operations on any object, and searches for an order that fits both real time and the object's sequential
 * specification. The search is exponential in the number of overlapping operations, so keep that small.
 *
 * @param <S> the object's state, compared by {@code equals}
 */
public final class History<S> {
    private static final long NEVER = Long.MAX_VALUE;

    /** Ruling out every order can take far longer than finding one. Past this many tries, the check fails. */
    private static final int MAX_PREFIXES = 1_000_000;

    private final S initial;
    private final List<Operation> operations = new ArrayList<>();
    private final UnaryOperator<S> noEffect = state -> state;
    private long clock;

    public History(S initial) {
        this.initial = initial;
    }

    /** An operation that has been invoked. If it never returns, it may take effect at any later time, or never. */
    public final class Operation {
        private final long invoked = ++clock;
        private final String name;
        private final UnaryOperator<S> effect;
        private long returned = NEVER;
        private Predicate<S> explains = state -> true;

        private Operation(String name, UnaryOperator<S> effect) {
            this.name = name;
            this.effect = effect;
        }

        public void returned() {
            returned = ++clock;
        }

        /** Returns with a result that only the states accepted by {@code explanation} could have given. */
        public void returned(Predicate<S> explanation) {
            explains = explanation;
            returned();
        }
    }

    /** Invokes an operation that leaves the state alone. */
    public Operation observe(String name) {
        return change(name, noEffect);
    }

    /** Invokes an operation that may change the state. */
    public Operation change(String name, UnaryOperator<S> effect) {
        Operation operation = new Operation(name, effect);
        operations.add(operation);
        return operation;
    }

    /** Throws an {@link AssertionError} unless the history is linearizable. */
    public void check() {
        Deque<Prefix<S>> open = new ArrayDeque<>(List.of(new Prefix<>(new BitSet(), initial)));
        Set<Prefix<S>> seen = new HashSet<>();
        Operation furthest = null;
        while (!open.isEmpty() && seen.size() < MAX_PREFIXES) {
            Prefix<S> prefix = open.pop();
            Operation due = nextToReturn(prefix.placed());
            if (due == null) {
                return;
            }
            furthest = furthest == null || due.returned > furthest.returned ? due : furthest;
            extensions(prefix, due).stream().filter(seen::add).forEach(open::push);
        }
        String verdict = open.isEmpty() ? "not linearizable" : "search abandoned";
        throw new AssertionError("%s: no order explains \"%s\", from event %d to %d"
                .formatted(verdict, furthest.name, furthest.invoked, furthest.returned));
    }

    private Operation nextToReturn(BitSet placed) {
        Operation due = null;
        for (int i = placed.nextClearBit(0); i < operations.size(); i = placed.nextClearBit(i + 1)) {
            Operation operation = operations.get(i);
            if (due != null && operation.invoked > due.returned) {
                break;
            }
            if (operation.returned < (due == null ? NEVER : due.returned)) {
                due = operation;
            }
        }
        return due;
    }

    /** Whatever was invoked before {@code due} returned may come next. The likeliest is last, and so tried first. */
    private List<Prefix<S>> extensions(Prefix<S> prefix, Operation due) {
        BitSet placed = prefix.placed();
        List<Prefix<S>> extensions = new ArrayList<>();
        for (int i = placed.nextClearBit(0); i < operations.size(); i = placed.nextClearBit(i + 1)) {
            Operation operation = operations.get(i);
            if (operation.invoked > due.returned) {
                break;
            }
            if (operation.explains.test(prefix.state())) {
                BitSet longer = (BitSet) placed.clone();
                longer.set(i);
                Prefix<S> next = new Prefix<>(longer, operation.effect.apply(prefix.state()));
                if (operation.effect == noEffect) {
                    // An observation that fits now loses nothing by going first.
                    return List.of(next);
                }
                extensions.add(operation == due ? extensions.size() : 0, next);
            }
        }
        return extensions;
    }

    private record Prefix<S>(BitSet placed, S state) {}
}
