package awefs.protocol.codec;

import awefs.config.text.FormatVersion;
import awefs.link.Traffic;
import awefs.model.backup.ExportPosition;
import awefs.model.backup.StoredRow;
import awefs.model.status.VolumeState;
import awefs.model.volume.Volume;
import awefs.wire.Commands;
import awefs.wire.Queries;
import awefs.wire.Records;
import java.util.List;
import java.util.Optional;
import java.util.SortedMap;

/** Operations on the volume as a whole. */
public final class VolumeOps {
    private VolumeOps() {}

    public static Query<VolumeState> state() {
        return Query.of(Queries.Query.newBuilder().setVolume(true), answer -> {
            FormatVersion.require("the volume", answer.getVolume().getFormat());
            return new VolumeState(
                    answer.getIndex(),
                    VolumeCodec.decode(answer.getVolume()),
                    VolumeCodec.decode(answer.getTotals()),
                    BackupCodec.decode(answer.getBackups(), answer.getTotals()));
        });
    }

    /** Gives nothing while the replicas hold no volume. */
    public static Query<Optional<VolumeState>> stateIfFormatted() {
        Query<VolumeState> state = state();
        return new Query<>(
                state.message(),
                answer -> answer.getUnformatted()
                        ? Optional.empty()
                        : Optional.of(state.reader().apply(answer)));
    }

    /**
     * Sets the members, clients, directories and settings. {@code EAGAIN} unless the record's revision is the current
     * one.
     */
    public static Command<Void> set(Volume volume) {
        return Command.of(Commands.Command.newBuilder().setSetVolume(VolumeCodec.encode(volume)));
    }

    /** Has every replica keep this moment for reading, and gives its index. */
    public static Command<Long> beginExport() {
        return Command.of(Commands.Command.newBuilder().setBeginExport(true), Commands.Result::getExport);
    }

    /** About a megabyte of rows. An empty page is the last. */
    public static Query<List<StoredRow>> export(ExportPosition position) {
        return Query.of(
                Queries.Query.newBuilder().setExport(RowCodec.encode(position)),
                answer -> RowCodec.decode(answer.getRows()));
    }

    public static Command<Void> endExport(long export) {
        return Command.of(Commands.Command.newBuilder().setEndExport(export));
    }

    /** Adds to what clients have exchanged with each node. */
    public static Command<Void> countTraffic(SortedMap<String, Traffic.Counts> added) {
        Commands.CountTraffic.Builder command = Commands.CountTraffic.newBuilder();
        added.forEach((name, counts) -> command.addNodes(Commands.CountTraffic.Node.newBuilder()
                .setName(name)
                .setAdded(Records.Traffic.newBuilder()
                        .setRequests(counts.requests())
                        .setSentBytes(counts.sentBytes())
                        .setReceivedBytes(counts.receivedBytes()))));
        return Command.of(Commands.Command.newBuilder().setCountTraffic(command));
    }
}
