package awefs.directory;

import java.util.Collections;
import java.util.SortedMap;
import java.util.TreeMap;
import java.util.stream.Stream;

/**
 * One client's entry {@code M[p]} in the directory of one register.
 *
 * <p>The paper keeps {@code prevPtr} and {@code reservedPtrs} in the writer's memory. Here they are part of the entry,
 * so that a writer's crash leaks nothing.
 *
 * @param prevPtr the value before {@code writePtr}, until the writer has looked for readers that may need it
 * @param retained by reader: the paper's {@code frozenindex}, {@code frozenptrlist} and {@code reservedptrlist}
 * @param readIndex the announced read in progress, or {@link #NOT_READING}
 * @param readFloor that read returns no value older than this
 */
public record Entry(
        Pointer writePtr,
        Pointer prevPtr,
        SortedMap<ClientId, Retained> retained,
        long readIndex,
        Timestamp readFloor) {
    /** The completion signal of Section 3.3. Reader indices start at 1. */
    public static final long NOT_READING = 0;

    public static final Entry EMPTY =
            new Entry(Pointer.NULL, Pointer.NULL, new TreeMap<>(), NOT_READING, Timestamp.ZERO);

    /** The two values that a writer keeps for one read, since it cannot know which of them the reader saw. */
    public record Retained(long frozenIndex, Pointer frozenPtr, Pointer reservedPtr) {}

    public Entry {
        retained = Collections.unmodifiableSortedMap(new TreeMap<>(retained));
    }

    public boolean isReading() {
        return readIndex != NOT_READING;
    }

    /** Algorithm 2: the reader's update. */
    public Entry announce(long index, Timestamp floor) {
        return new Entry(writePtr, prevPtr, retained, index, floor);
    }

    public Entry finishRead() {
        return announce(NOT_READING, Timestamp.ZERO);
    }

    /** Algorithm 1: the writer's update. {@link #retainFor} must follow before the next. */
    public Entry write(Pointer value) {
        return new Entry(value, writePtr, retained, readIndex, readFloor);
    }

    /**
     * Algorithm 1, after the writer's second scan: for each read that is new since its last write, freezes the current
     * value and reserves the previous one. The writer's own reads count too, because they may overlap its writes.
     */
    public Entry retainFor(Register scanned) {
        SortedMap<ClientId, Retained> kept = new TreeMap<>(releaseEnded(scanned).retained);
        scanned.entries().forEach((reader, entry) -> {
            if (entry.isReading()) {
                kept.putIfAbsent(reader, new Retained(entry.readIndex, writePtr, prevPtr));
            }
        });
        return new Entry(writePtr, Pointer.NULL, kept, readIndex, readFloor);
    }

    /** Lets go of what was kept for reads that have ended. */
    public Entry releaseEnded(Register scanned) {
        SortedMap<ClientId, Retained> kept = new TreeMap<>(retained);
        kept.entrySet()
                .removeIf(
                        e -> scanned.entry(e.getKey()).readIndex != e.getValue().frozenIndex());
        return new Entry(writePtr, prevPtr, kept, readIndex, readFloor);
    }

    /** The paper's {@code readfrom}: which of this writer's values a read takes. */
    public Pointer readFrom(ClientId reader, long index) {
        Retained kept = retained.get(reader);
        return kept == null || index > kept.frozenIndex() ? writePtr : kept.frozenPtr();
    }

    /** Every value that this entry keeps alive. */
    public Stream<Pointer> pointers() {
        Stream<Pointer> forReaders = retained.values().stream().flatMap(r -> Stream.of(r.frozenPtr(), r.reservedPtr()));
        return Stream.concat(Stream.of(writePtr, prevPtr), forReaders).filter(pointer -> !pointer.isNull());
    }

    Entry withWritePtr(Pointer value) {
        return new Entry(value, prevPtr, retained, readIndex, readFloor);
    }
}
