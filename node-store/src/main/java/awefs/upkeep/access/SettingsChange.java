package awefs.upkeep.access;

import awefs.client.VolumeClient;
import awefs.common.codec.DelegationOps;
import awefs.common.config.RefusedException;
import awefs.common.config.VolumeSettings;
import awefs.common.model.Name;
import awefs.common.model.Volume;
import java.time.Duration;
import java.util.List;
import java.util.function.UnaryOperator;

/** Changes the settings that live in a volume. */
public final class SettingsChange {
    private static final Duration POLL = Duration.ofMillis(100);

    private SettingsChange() {}

    /** With {@code durability = "close"}, it returns only once no mount can queue a change any more. */
    public static VolumeSettings apply(VolumeClient client, UnaryOperator<VolumeSettings> edit) {
        Volume after = client.changeVolume(volume -> volume.withSettings(edit.apply(volume.settings())));
        if (after.settings().durability() == VolumeSettings.Durability.CLOSE) {
            awaitReturns(client);
        }

        return after.settings();
    }

    private static void awaitReturns(VolumeClient client) {
        long deadlineNanos = client.env().nanoTime()
                + client.sessions().lease().plus(client.config().timeout()).toNanos();
        for (List<DelegationOps.Holder> left = client.ask(DelegationOps.holders());
                !left.isEmpty();
                left = client.ask(DelegationOps.holders())) {
            if (client.env().nanoTime() - deadlineNanos > 0) {
                throw new RefusedException(
                        "the setting has changed, but " + Name.of(left.get(0).description())
                                + " still queues changes; check that mount, and run this again");
            }
            // Only a client with a lease can end that of a dead holder.
            client.sessions().current();
            client.env().sleep(POLL);
        }
    }
}
