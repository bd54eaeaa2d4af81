package awefs.metanode.state;

import static org.assertj.core.api.Assertions.assertThat;

import awefs.coding.Digest;
import awefs.config.text.FormatVersion;
import awefs.directory.ClientId;
import awefs.directory.FileChange;
import awefs.directory.NodeId;
import awefs.directory.Stripe;
import awefs.directory.StripeId;
import awefs.model.backup.BackupChain;
import awefs.model.backup.BackupMark;
import awefs.model.fs.Name;
import awefs.protocol.codec.BackupOps;
import awefs.protocol.codec.ChangeCodec;
import awefs.protocol.codec.RecordCodec;
import awefs.wire.Commands;
import awefs.wire.Queries;
import awefs.wire.Records;
import com.google.protobuf.ByteString;
import java.nio.file.Path;
import java.time.Instant;
import java.util.ArrayList;
import java.util.HashMap;
import java.util.List;
import java.util.Map;
import java.util.Optional;

/** A state machine with a log of its own, and shorthand for its commands. */
final class StateMachineBed implements AutoCloseable {
    static final int BLOCK_BYTES = 16;

    final List<Commands.Batch> log = new ArrayList<>();
    final MetaStore store;

    private final Map<ClientId, Long> sequences = new HashMap<>();
    private long stripes;
    private long backups;

    /** The format of the program whose batches are applied. */
    int program;

    StateMachineBed(Path directory) {
        this(directory, FormatVersion.LATEST);
    }

    StateMachineBed(Path directory, int format) {
        program = format;
        store = new MetaStore(directory);
        Records.Volume.Builder volume = Records.Volume.newBuilder()
                .setFormat(format)
                .setT(0)
                .setK(1)
                .setBlockBytes(BLOCK_BYTES)
                .setCellBytes(4);
        apply(Commands.Batch.newBuilder()
                .setFormatVolume(Commands.Format.newBuilder().setVolume(volume))
                .build());
    }

    Commands.BatchResult apply(Commands.Batch batch) {
        log.add(batch);
        return store.machine().apply(log.size(), batch);
    }

    ClientId join() {
        ClientId client = new ClientId(1, sequences.size());
        sequences.put(client, 0L);
        apply(Commands.Batch.newBuilder()
                .setFormat(program)
                .setClient(RecordCodec.encode(client))
                .setJoin(Commands.Join.newBuilder().setDepartures(totals().getDepartures()))
                .build());
        return client;
    }

    Commands.BatchResult batch(ClientId client, Commands.Command.Builder command) {
        return apply(Commands.Batch.newBuilder()
                .setFormat(program)
                .setClient(RecordCodec.encode(client))
                .setSequence(sequences.merge(client, 1L, Long::sum))
                .addCommands(command)
                .build());
    }

    Commands.Result run(ClientId client, Commands.Command.Builder command) {
        return batch(client, command).getResults(0);
    }

    Records.Totals totals() {
        return store.machine()
                .answer(Queries.Query.newBuilder().setVolume(true).build())
                .getTotals();
    }

    boolean exists(long inode) {
        return store.machine()
                        .answer(Queries.Query.newBuilder()
                                .setInodes(Queries.Inodes.newBuilder().addIds(inode))
                                .build())
                        .getInodesCount()
                == 1;
    }

    long make(ClientId client, long parent, String name, int mode) {
        return run(
                        client,
                        command()
                                .setMake(Commands.Make.newBuilder()
                                        .setName(name(parent, name))
                                        .setMode(mode)))
                .getInodes(0)
                .getId();
    }

    Commands.Result append(ClientId client, long file, int length) {
        Stripe.Fragment fragment = new Stripe.Fragment(new NodeId("d1"), 0, Digest.of(new byte[0]), true);
        return change(
                client,
                file,
                new FileChange.Append(new Stripe(new StripeId(client, ++stripes), 0, length, List.of(fragment))));
    }

    Commands.Result change(ClientId client, long file, FileChange change) {
        return run(
                client,
                command().setChange(Commands.Change.newBuilder().setInode(file).setChange(ChangeCodec.encode(change))));
    }

    Commands.Result unlink(ClientId client, String name) {
        return run(client, command().setRemove(Commands.Remove.newBuilder().setName(name(1, name))));
    }

    Commands.Renewed renew(ClientId client, long seenIndex, Long... held) {
        return run(
                        client,
                        command()
                                .setRenew(Records.Holding.newBuilder()
                                        .setSeenIndex(seenIndex)
                                        .addAllInodes(List.of(held))))
                .getRenewed();
    }

    Commands.Result reap(ClientId client) {
        return run(client, command().setReapFrom(Records.Orphan.getDefaultInstance()));
    }

    /** Records a backup that has every change so far, and gives the fragments that this releases. */
    List<Records.Location> backUpAndRelease(ClientId client) {
        BackupMark mark = new BackupMark(0, ++backups, 0);
        BackupChain.Base base = new BackupChain.Base(mark.number(), ByteString.EMPTY, 0, 0, Instant.EPOCH);
        BackupChain chain = new BackupChain(List.of(), base, Optional.empty(), Instant.EPOCH);
        run(client, BackupOps.propose(mark, log.size(), chain, List.of()).message().toBuilder());
        assertThat(run(client, BackupOps.release().message().toBuilder()).getGarbageList())
                .isEmpty();
        run(client, BackupOps.finish(mark).message().toBuilder());
        return run(client, BackupOps.release().message().toBuilder()).getGarbageList();
    }

    static Commands.Command.Builder command() {
        return Commands.Command.newBuilder();
    }

    static Commands.Name name(long parent, String name) {
        return Commands.Name.newBuilder()
                .setParent(parent)
                .setName(Name.of(name).bytes())
                .build();
    }

    @Override
    public void close() {
        store.close();
    }
}
