package awefs.upkeep.access;

import awefs.client.MetaClient;
import awefs.client.connections.Connections;
import awefs.config.text.RefusedException;
import awefs.config.volume.VolumeSettings;
import awefs.model.fs.Name;
import awefs.model.volume.Volume;
import awefs.protocol.codec.DelegationOps;
import java.time.Duration;
import java.util.List;
import java.util.function.UnaryOperator;

/** Changes the settings that live in a volume. */
public final class SettingsChange {
    private static final Duration POLL = Duration.ofMillis(100);

    private SettingsChange() {}

    /** With {@code durability = "close"}, it returns only once no mount can queue a change any more. */
    public static VolumeSettings apply(MetaClient meta, Connections connections, UnaryOperator<VolumeSettings> edit) {
        Volume after = meta.changeVolume(volume -> volume.withSettings(edit.apply(volume.settings())));
        if (after.settings().durability() == VolumeSettings.Durability.CLOSE) {
            awaitReturns(meta, connections);
        }

        return after.settings();
    }

    private static void awaitReturns(MetaClient meta, Connections connections) {
        long deadlineNanos = meta.env().nanoTime()
                + meta.sessions().lease().plus(connections.config().timeout()).toNanos();
        for (List<DelegationOps.Holder> left = meta.ask(DelegationOps.holders());
                !left.isEmpty();
                left = meta.ask(DelegationOps.holders())) {
            if (meta.env().nanoTime() - deadlineNanos > 0) {
                throw new RefusedException(
                        "the setting has changed, but " + Name.of(left.get(0).description())
                                + " still queues changes; check that mount, and run this again");
            }
            // Only a client with a lease can end that of a dead holder.
            meta.sessions().current();
            meta.env().sleep(POLL);
        }
    }
}
