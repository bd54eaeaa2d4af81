package awefs.simulation;

import awefs.directory.Entry;
import awefs.directory.Register;
import awefs.directory.Timestamp;

/** Lemma 1: a writer freezes nothing later than it has written. And, as Lemma 3 needs, a register never goes back. */
final class Lemma1FrozenTimestamps {
    private Lemma1FrozenTimestamps() {}

    /** Checks a scan that began after another had returned {@code earlier}. */
    static void check(EventLoop loop, Timestamp earlier, Register vector) {
        Timestamp current = vector.current().ts();
        loop.require(!earlier.isAfter(current), () -> "Lemma 1: the register went from " + earlier + " to " + current);
        vector.entries().forEach((writer, entry) -> {
            // A superseded value may have been dropped. What replaced it is then the limit.
            Timestamp written =
                    entry.writePtr().isNull() ? current : entry.writePtr().ts();
            for (Entry.Retained kept : entry.retained().values()) {
                loop.require(
                        !kept.frozenPtr().ts().isAfter(written),
                        () -> "Lemma 1: %s froze %s after %s"
                                .formatted(writer, kept.frozenPtr().ts(), written));
            }
        });
    }
}
