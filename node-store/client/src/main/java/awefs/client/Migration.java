package awefs.client;

import awefs.client.backup.Fence;
import awefs.client.connections.Connections;
import awefs.client.quorum.Retries;
import awefs.client.registers.RegisterBackups;
import awefs.config.text.FormatVersion;
import awefs.config.text.RefusedException;
import awefs.config.volume.VolumeConfig;
import awefs.config.volume.VolumeSettings;
import awefs.env.Environment;
import awefs.model.status.VolumeState;
import awefs.model.volume.Volume;
import awefs.protocol.codec.SetupBatch;
import awefs.protocol.codec.VolumeOps;
import awefs.protocol.rpc.RpcException;
import java.time.temporal.ChronoUnit;
import java.util.List;
import java.util.concurrent.CompletableFuture;
import org.slf4j.Logger;
import org.slf4j.LoggerFactory;

/**
 * Raises a volume of an older format to this program's. The whole change is one log entry, which needs no lease and no
 * data node, and does nothing the second time. So a client may be killed at any step, and several may run it at once.
 */
final class Migration {
    private static final Logger LOG = LoggerFactory.getLogger(Migration.class);

    private final Connections connections;
    private final VolumeConfig config;
    private final Environment env;

    Migration(Connections connections) {
        this.connections = connections;
        this.config = connections.config();
        this.env = connections.env();
    }

    /** Returns the volume's record once it has this program's format. */
    Volume raise(VolumeState state) {
        Volume old = state.volume();
        connections.follow(old);
        // The first backup in this format would replace the newer one, and a sweep then free its files.
        RegisterBackups.newerThan(state, connections).ifPresent(taken -> {
            throw new RefusedException("the data nodes have a backup from %s, which is newer than this metadata, so %s"
                    .formatted(taken.truncatedTo(ChronoUnit.SECONDS), Fence.CURE));
        });
        Volume raised = env.await(Retries.within(
                env,
                config.timeout(),
                "raise the volume to format " + FormatVersion.LATEST,
                () -> attempt(old.epoch())));
        LOG.info("the volume went from format {} to format {}", old.format(), raised.format());
        return raised;
    }

    /** The record decides whether it is done, because the reply to an entry that took effect can be lost. */
    private CompletableFuture<Volume> attempt(long epoch) {
        return read(epoch)
                .thenCompose(before -> connections
                        .group()
                        .submit(SetupBatch.raiseFormat(before, settingsFor(before), env.now()), List.of()))
                .thenCompose(outcome -> read(epoch))
                .thenApply(after -> {
                    if (after.format() < FormatVersion.LATEST) {
                        throw new RpcException("the volume's record changed meanwhile");
                    }
                    return after;
                });
    }

    private CompletableFuture<Volume> read(long epoch) {
        return connections
                .group()
                .query(VolumeOps.stateIfFormatted())
                .thenApply(state -> state.map(VolumeState::volume)
                        .filter(volume -> volume.epoch() == epoch)
                        .orElseThrow(() -> new RpcException("the metadata was lost or restored meanwhile")));
    }

    /** The settings that the volume has once it is raised. */
    private VolumeSettings settingsFor(Volume old) {
        return config.upkeepKeys().applyTo(old.settings());
    }
}
