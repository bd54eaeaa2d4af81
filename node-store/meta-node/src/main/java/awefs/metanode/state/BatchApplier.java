package awefs.metanode.state;

import static java.nio.charset.StandardCharsets.UTF_8;
import static java.util.Objects.requireNonNull;

import awefs.coding.Digest;
import awefs.directory.ClientId;
import awefs.directory.Location;
import awefs.metanode.operations.BackupLog;
import awefs.metanode.operations.Clones;
import awefs.metanode.operations.DelegationTable;
import awefs.metanode.operations.DirectoryTree;
import awefs.metanode.operations.FileContents;
import awefs.metanode.operations.FragmentLocations;
import awefs.metanode.operations.InodeAttributes;
import awefs.metanode.operations.Leases;
import awefs.metanode.operations.LockTable;
import awefs.metanode.operations.OrphanReaper;
import awefs.metanode.operations.Packs;
import awefs.metanode.operations.RestoreLoader;
import awefs.metanode.operations.Snapshots;
import awefs.metanode.operations.VolumeMembers;
import awefs.metanode.rows.RowTable;
import awefs.metanode.rows.StoreException;
import awefs.metanode.rows.Transaction;
import awefs.metanode.tables.CommandContext;
import awefs.metanode.tables.DelegationGuard;
import awefs.metanode.tables.Format2Pins;
import awefs.metanode.tables.FormatRules;
import awefs.metanode.tables.Journal;
import awefs.metanode.tables.Tables;
import awefs.model.fs.Errno;
import awefs.model.fs.ErrnoException;
import awefs.protocol.codec.RecordCodec;
import awefs.wire.Commands;
import awefs.wire.Commands.BatchResult.Status;
import awefs.wire.Records;
import com.google.protobuf.ByteString;
import com.google.protobuf.BytesValue;
import java.util.ArrayList;
import java.util.Arrays;
import java.util.List;
import java.util.Optional;
import org.slf4j.Logger;
import org.slf4j.LoggerFactory;

/** Applies one batch, exactly once. Each of its commands takes effect whole or not at all. */
final class BatchApplier {
    private static final Logger LOG = LoggerFactory.getLogger(BatchApplier.class);

    /** Kept a result small before format 3. Fragments beyond this were left for a sweep to find. */
    private static final int MAX_GARBAGE = 100_000;

    private final Transaction rows;
    private final Tables tables;
    private final long index;
    private final Commands.Batch batch;
    private final Commands.BatchResult.Builder outcome;
    private final List<Records.Location> deferred = new ArrayList<>();
    private int garbage;

    BatchApplier(Transaction rows, Tables tables, long index, Commands.Batch batch) {
        this.rows = rows;
        this.tables = tables;
        this.index = index;
        this.batch = batch;
        this.outcome = Commands.BatchResult.newBuilder().setIndex(index).setSequence(batch.getSequence());
    }

    Commands.BatchResult run() {
        Records.Volume volume = tables.volume.get(RowTable.ONLY);
        if (batch.getReadOnly() && (batch.hasFormatVolume() || batch.hasRestore() || batch.hasRaiseFormat())) {
            return ended(Status.FENCED);
        } else if (batch.hasFormatVolume()) {
            return volume == null ? format(batch.getFormatVolume()) : ended(Status.ALREADY_FORMATTED);
        } else if (batch.hasRestore()) {
            return ended(
                    volume == null
                            ? new RestoreLoader(rows, tables, index).apply(batch.getRestore())
                            : Status.ALREADY_FORMATTED);
        } else if (volume == null) {
            return ended(Status.UNFORMATTED);
        } else if (batch.getEpoch() == volume.getEpoch() && batch.hasRaiseFormat()) {
            return ended(raiseFormat(volume));
        } else if (batch.getEpoch() != volume.getEpoch() || batch.getClient().size() != ClientId.BYTES) {
            return ended(Status.FENCED);
        }
        byte[] client = batch.getClient().toByteArray();
        Commands.BatchResult last = tables.lastResults.get(client);
        // A join is made anew for each attempt, so its copies differ.
        if (FormatRules.of(volume).digestsBatches() && !batch.hasJoin()) {
            outcome.setBatchDigest(
                    ByteString.copyFrom(Digest.of(batch.toByteArray()).toBytes()));
        }
        if (last != null && last.getSequence() == batch.getSequence()) {
            // A client that was reverted to a memory snapshot uses a number again, for other commands.
            boolean repeats =
                    last.getBatchDigest().isEmpty() || last.getBatchDigest().equals(outcome.getBatchDigest());
            return repeats ? last : ended(Status.FENCED);
        }
        boolean isNext = last == null
                ? batch.hasJoin()
                        && FormatRules.of(volume).allowsJoin(batch)
                        && new Leases(step()).join(batch.getJoin())
                : batch.getSequence() == last.getSequence() + 1;
        if (!isNext) {
            return ended(Status.FENCED);
        }
        boolean stays = runCommands();
        if (FormatRules.of(volume).backsUpContinuously()) {
            outcome.setIsChange(new Journal(tables).record(index, batch.getNow(), rows.changedKeys(), deferred));
        }
        if (stays) {
            tables.lastResults.put(client, ended(Status.APPLIED));
        }
        return ended(Status.APPLIED);
    }

    /** Returns whether the client still has its lease. */
    private boolean runCommands() {
        for (Commands.Command command : batch.getCommandsList()) {
            Commands.Result result = attempt(command);
            outcome.addResults(result);
            boolean endsQueue = isQueued(command) && result.getErrno() != 0;
            if (endsQueue) {
                // Its program has gone on, so any later command may rest on it.
                new Leases(step()).depart(RecordCodec.client(batch.getClient()));
            }
            if (endsQueue || command.hasLeave()) {
                return false;
            }
        }
        return true;
    }

    /** It changes nothing if the volume has the batch's format already, so any number of clients may submit it. */
    private Status raiseFormat(Records.Volume volume) {
        if (volume.getFormat() >= batch.getFormat()) {
            return Status.APPLIED;
        } else if (!FormatRules.isOfOneFormat(batch)) {
            return Status.FENCED;
        } else if (batch.getRaiseFormat().getVolumeRevision() != volume.getRevision()) {
            return Status.AGAIN;
        }
        new VolumeMembers(CommandContext.begin(tables, volume, index, ClientId.NONE, batch.getNow()))
                .raiseFormat(batch.getFormat(), batch.getRaiseFormat().getSettings());
        return Status.APPLIED;
    }

    private Commands.BatchResult format(Commands.Format format) {
        Records.Volume volume = format.getVolume();
        if (volume.getBlockBytes() < 1 || volume.getCellBytes() < 1 || tables.restoring.get(RowTable.ONLY) != null) {
            return ended(Status.UNFORMATTED);
        }
        tables.volume.put(RowTable.ONLY, volume);
        new DirectoryTree(CommandContext.begin(tables, volume, index, ClientId.NONE, batch.getNow()))
                .makeRoot(format.getRootUid(), format.getRootGid());
        if (FormatRules.of(volume).backsUpContinuously()) {
            new Journal(tables).noteChange(index, batch.getNow());
        }
        return ended(Status.APPLIED);
    }

    private Commands.Result attempt(Commands.Command command) {
        try {
            return rows.atomically(() -> execute(command));
        } catch (ErrnoException e) {
            return Commands.Result.newBuilder().setErrno(e.errno().number()).build();
        } catch (DelegationGuard.Conflict conflict) {
            Arrays.stream(conflict.inodes).forEach(new DelegationTable(step())::recall);
            return Commands.Result.newBuilder()
                    .setErrno(Errno.EAGAIN.number())
                    .setDelegated(true)
                    .build();
        } catch (StoreException e) {
            throw e;
        } catch (RuntimeException e) {
            // Every replica fails the same way, so stopping here would stop the volume at every replay.
            LOG.error(
                    "refused the malformed command {} at log index {}: {}", command.getKindCase(), index, e.toString());
            return Commands.Result.newBuilder().setErrno(Errno.EIO.number()).build();
        }
    }

    private Commands.Result execute(Commands.Command command) {
        Errno.EROFS.throwIf(batch.getReadOnly() && !ReadOnlyCommands.include(command));
        // The holder has checked a queued command, and an inode in its directory may still bear another's number.
        CommandContext step = isQueued(command)
                ? step(command.getQueuedAt(), DelegationGuard.NONE)
                : step(batch.getNow(), DelegationGuard.of(tables, batch.getClient()));
        Commands.Result.Builder result = Commands.Result.newBuilder().setNamesChanged(checkNames(step, command));
        dispatch(step, command, result);
        if (command.hasDelegate()) {
            new DelegationTable(step).grant(command.getDelegate()).ifPresent(result::setGranted);
        }
        result.addAllInodes(
                isQueued(command) || result.hasStep()
                        ? List.of()
                        : step.inodes().changed());
        for (Location location : step.ledger().stripes().garbage()) {
            if (step.rules().backsUpContinuously()) {
                deferred.add(RecordCodec.encode(location));
            } else if (garbage++ < MAX_GARBAGE) {
                result.addGarbage(RecordCodec.encode(location));
            }
        }
        return result.build();
    }

    private boolean isQueued(Commands.Command command) {
        return command.hasQueuedAt() && FormatRules.of(volume()).allowsDelegations();
    }

    private void dispatch(CommandContext step, Commands.Command command, Commands.Result.Builder result) {
        switch (command.getKindCase()) {
            case MAKE -> new DirectoryTree(step).make(command.getMake());
            case LINK -> new DirectoryTree(step).link(command.getLink());
            case REMOVE -> new DirectoryTree(step).remove(command.getRemove());
            case RENAME -> new DirectoryTree(step).rename(command.getRename());
            case SET_ATTRIBUTES -> new InodeAttributes(step).set(command.getSetAttributes());
            case SET_XATTR -> new InodeAttributes(step).setXattr(command.getSetXattr());
            case SET_LOCK -> {
                result.setOwnerHoldsLocks(new LockTable(step).set(command.getSetLock()));
                QueryHandler.find(step, command.getSetLock().getInode()).ifPresent(result::addInodes);
            }
            case MARK_CLOSING -> new LockTable(step).markClosing(command.getMarkClosing());
            case CHANGE -> result.setChanged(new FileContents(step).change(command.getChange()));
            case ANNOUNCE -> new FileContents(step).announce(command.getAnnounce());
            case FINISH -> new FileContents(step).finish(command.getFinish());
            case ACKNOWLEDGE -> new FragmentLocations(step).acknowledge(command.getAcknowledge());
            case BAD_REPLY -> new FragmentLocations(step).badReply(command.getBadReply());
            case ACCUSE -> new FragmentLocations(step).accuse(command.getAccuse());
            case WITHDRAW -> new FragmentLocations(step).withdraw(command.getWithdraw());
            case COUNT_TRAFFIC -> new VolumeMembers(step).countTraffic(command.getCountTraffic());
            case PARDON -> new FragmentLocations(step).pardon(command.getPardon());
            case RESERVE_PLACEMENTS ->
                result.setFirstPlacement(new FragmentLocations(step).reserve(command.getReservePlacements()));
            case MOVE -> result.setMoved(new FragmentLocations(step).move(command.getMove()));
            case RELOCATE -> result.setMoved(new FragmentLocations(step).relocate(command.getRelocate()));
            case PACK -> result.setMoved(new Packs(step).admit(command.getPack()));
            case RECALL -> new DelegationTable(step).recall(command.getRecall());
            case KEEP_DELEGATION -> new DelegationTable(step).keep().ifPresent(result::setRecalled);
            case RETURN_DELEGATION ->
                new DelegationTable(step)
                        .giveBack(command.getReturnDelegation())
                        .ifPresent(result::setRecalled);
            case TAKE_SNAPSHOT -> result.setGeneration(new Snapshots(step).take(command.getTakeSnapshot()));
            case DELETE_SNAPSHOT -> new Snapshots(step).delete(command.getDeleteSnapshot());
            case PURGE_HISTORY -> result.setStep(new Snapshots(step).purge());
            case BEGIN_CLONE -> result.setClone(new Clones(step).begin(command.getBeginClone()));
            case CONTINUE_CLONE -> result.setStep(new Clones(step).advance(command.getContinueClone()));
            case CHANGE_PINS -> Format2Pins.apply(step, command.getChangePins(), result);
            case BACKUP -> new BackupLog(step).apply(command.getBackup(), result);
            case UPGRADE -> {
                Errno.EOPNOTSUPP.throwIf(!FormatRules.allowsUpgradeCommand(batch, command.getUpgrade()));
                new VolumeMembers(step).upgrade(command.getUpgrade());
            }
            case SET_VOLUME -> new VolumeMembers(step).set(command.getSetVolume());
            case CLAIM -> new Leases(step).claim(command.getClaim());
            case RESIGN -> new Leases(step).resign(command.getResign());
            case SET_RECORD ->
                tables.records.put(
                        command.getSetRecord().getName().getBytes(UTF_8),
                        BytesValue.of(command.getSetRecord().getValue()));
            // Keeping and dropping the moment is the store's part.
            case BEGIN_EXPORT, END_EXPORT -> result.setExport(index);
            case RENEW -> result.setRenewed(new Leases(step).renew(command.getRenew()));
            case EXPIRE -> new Leases(step).expire(command.getExpire());
            case LEAVE -> new Leases(step).depart(step.client());
            case REAP_FROM ->
                Optional.ofNullable(new OrphanReaper(step).reap(command.getReapFrom()))
                        .ifPresent(result::setReapNext);
            case KIND_NOT_SET -> throw Errno.EOPNOTSUPP.exception();
        }
    }

    /** A lock is taken on an open file, whatever has become of its name. */
    private static boolean checkNames(CommandContext step, Commands.Command command) {
        if (!step.rules().checksCachedNames()) {
            return false;
        }
        try {
            boolean changed = !command.getExpectedList().stream().allMatch(new DirectoryTree(step)::leadsTo);
            Errno.ESTALE.throwIf(changed && !command.hasSetLock());
            return changed;
        } catch (DelegationGuard.Conflict conflict) {
            if (command.hasSetLock()) {
                return true;
            }
            throw conflict;
        }
    }

    private CommandContext step() {
        return step(batch.getNow(), DelegationGuard.NONE);
    }

    private CommandContext step(Records.Time now, DelegationGuard guard) {
        return CommandContext.begin(tables, volume(), index, RecordCodec.client(batch.getClient()), now, guard);
    }

    private Records.Volume volume() {
        return requireNonNull(tables.volume.get(RowTable.ONLY));
    }

    private Commands.BatchResult ended(Status status) {
        return outcome.setStatus(status).build();
    }
}
