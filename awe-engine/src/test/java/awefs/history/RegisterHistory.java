package awefs.history;

import java.util.ArrayList;
import java.util.Collection;
import java.util.LinkedHashMap;
import java.util.List;
import java.util.Map;
import java.util.NavigableMap;
import java.util.TreeMap;

/**
 * Records operations on one whole-value register, from any threads, and checks that they are linearizable.
 *
 * <p>Call {@link #write} or {@link #read} just before an operation starts, and {@code returned} just after it has
 * succeeded. Leave one that failed or hung as it is: such a write may take effect at any later time, or never.
 *
 * <p>Each value is written once, so a read names its write, and checking takes O(n log n). A write and its reads must
 * be neighbours in any linearization. If one of them returns before another is invoked, the value must hold throughout
 * the time between, and no other value fits wholly in there.
 *
 * @param <V> identifies a value by {@code equals}; for large values use a hash
 */
public final class RegisterHistory<V> {
    private static final long NEVER = Long.MAX_VALUE;

    private final V initial;
    private final Map<V, Write> writes = new LinkedHashMap<>();
    private final List<Read> reads = new ArrayList<>();
    private long clock;

    /** Starts with the value that stands for "never written". */
    public RegisterHistory(V initial) {
        this.initial = initial;
        write(initial).returned();
    }

    /** A write that has been invoked. */
    public final class Write {
        private final long invoked = tick();
        private volatile long returned = NEVER;

        public void returned() {
            returned = tick();
        }
    }

    /** A read that has been invoked. */
    public final class Read {
        private final long invoked = tick();
        private long returned;
        private V value = initial;

        public void returned(V result) {
            synchronized (RegisterHistory.this) {
                returned = tick();
                value = result;
                reads.add(this);
            }
        }
    }

    public synchronized Write write(V value) {
        Write write = new Write();
        if (writes.putIfAbsent(value, write) != null) {
            throw new IllegalArgumentException("value " + value + " is written twice; make each one distinct");
        }
        return write;
    }

    public Read read() {
        return new Read();
    }

    /** Throws an {@link AssertionError} that names the values in conflict, unless the history is linearizable. */
    public synchronized void check() {
        NavigableMap<Long, Zone<V>> held = new TreeMap<>();
        Collection<Zone<V>> zones = zones();
        zones.stream().filter(Zone::mustHold).forEach(zone -> held.put(zone.firstReturn(), zone));
        for (Zone<V> zone : zones) {
            Map.Entry<Long, Zone<V>> before =
                    held.lowerEntry(zone.mustHold() ? zone.firstReturn() : zone.lastInvocation());
            if (before != null && before.getValue().lastInvocation() > zone.firstReturn()) {
                throw new AssertionError("not linearizable: %s conflicts with %s".formatted(zone, before.getValue()));
            }
        }
    }

    private Collection<Zone<V>> zones() {
        Map<V, Zone<V>> zones = new LinkedHashMap<>();
        writes.forEach((value, write) -> zones.put(value, new Zone<>(value, write.returned, write.invoked)));
        for (Read read : reads) {
            Write write = writes.get(read.value);
            if (write == null || write.invoked > read.returned) {
                throw new AssertionError(
                        "not linearizable: a read returned " + read.value + ", which nobody had written");
            }
            zones.compute(
                    read.value,
                    (value, zone) -> new Zone<>(
                            value,
                            Math.min(zone.firstReturn(), read.returned),
                            Math.max(zone.lastInvocation(), read.invoked)));
        }
        return zones.values();
    }

    private synchronized long tick() {
        return ++clock;
    }

    /** The span of one write and the reads of its value. */
    private record Zone<V>(V value, long firstReturn, long lastInvocation) {
        boolean mustHold() {
            return firstReturn < lastInvocation;
        }
    }
}
