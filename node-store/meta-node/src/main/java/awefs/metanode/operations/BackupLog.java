package awefs.metanode.operations;

import static java.util.Objects.requireNonNull;

import awefs.directory.LedgerTables;
import awefs.directory.Stripe;
import awefs.directory.StripeId;
import awefs.metanode.rows.RowTable;
import awefs.metanode.tables.BackupPins;
import awefs.metanode.tables.CommandContext;
import awefs.metanode.tables.Journal;
import awefs.model.fs.Errno;
import awefs.model.fs.Limits;
import awefs.protocol.codec.RecordCodec;
import awefs.wire.Commands;
import awefs.wire.Records;
import com.google.protobuf.ByteString;
import com.google.protobuf.BytesValue;
import java.util.ArrayList;
import java.util.HashSet;
import java.util.List;
import java.util.Set;
import java.util.TreeSet;

/**
 * Keeps track of the backups on the data nodes. A client proposes one, which commits its mark and admits its parts. It
 * then writes the manifest and looks for a later lineage, and only then finishes the backup.
 */
public record BackupLog(CommandContext step) {
    /**
     * While no backup finishes, the oldest marks make way. A client accepts any number below the first that is left.
     */
    private static final int MAX_MARKS = 64;

    private static final int MAX_FAILURE_CHARS = 500;

    public void apply(Commands.Backup command, Commands.Result.Builder result) {
        Errno.EOPNOTSUPP.throwIf(!step.rules().backsUpContinuously());
        BackupPins pins = new BackupPins(step.tables());
        int holds = state().getHoldsCount();
        switch (command.getKindCase()) {
            case PROPOSE -> propose(command.getPropose());
            case FINISH -> finish(command.getFinish());
            case FAIL -> fail(command.getFail());
            case RELEASE -> release(result);
            case HOLD -> pins.hold(command.getHold(), step.client());
            case CONFIRM -> pins.confirm(command.getConfirm());
            case AGE -> pins.age(command.getAge());
            case FORGET -> pins.forget(command.getForget());
            case GIVE_UP -> giveUp();
            case KIND_NOT_SET -> throw Errno.EOPNOTSUPP.exception();
        }
        if (command.hasConfirm() || command.hasGiveUp() || state().getHoldsCount() < holds) {
            journal().noteChange(step.index(), step.now());
        }
    }

    /** Whether a client should take a backup, or release what the last one has left. */
    boolean isDue() {
        Records.Backups backups = state();
        return step.rules().backsUpContinuously()
                && (step.tables().totals().getChangedIndex() > backups.getSavedIndex()
                        || backups.getChain().hasNextBase()
                        || backups.getReleasedIndex() < releasableIndex(backups)
                        || backups.hasUnpinFrom());
    }

    private void propose(Commands.Backup.Propose proposal) {
        Records.Backups before = state();
        Records.Backups.Mark mark = proposal.getMark();
        long last = before.getMarksCount() == 0
                ? 0
                : before.getMarks(before.getMarksCount() - 1).getNumber();
        Errno.EAGAIN.throwIf(mark.getNumber() != last + 1
                || mark.getIndex() <= before.getGivenUpIndex()
                || (before.getBroken() && proposal.getChain().getLinksCount() > 1));
        Errno.EINVAL.throwIf(mark.getIndex() <= before.getChainedIndex() || mark.getIndex() > step.index());
        proposal.getPartsList().forEach(part -> admit(mark.getNumber(), RecordCodec.decode(part)));

        // The backup before stays readable unless a base has replaced it, so its merged links stay for one more turn.
        Records.Chain chain = proposal.getChain();
        boolean rebased =
                chain.getBase().getFirstLink() != before.getChain().getBase().getFirstLink();
        Set<Long> needed = new HashSet<>(numbers(chain));
        needed.addAll(rebased ? List.of() : numbers(before.getChain()));
        List<Long> dropped = new ArrayList<>(before.getLinksWithPartsList());
        dropped.removeAll(needed);
        drop(dropped, mark.getIndex());

        step.tables().changeBackups(backups -> {
            backups.addMarks(mark)
                    .setChain(chain)
                    .setChainedIndex(mark.getIndex())
                    .clearLinksWithParts()
                    .addAllLinksWithParts(new TreeSet<>(needed))
                    .clearBroken();
            if (backups.getMarksCount() > MAX_MARKS) {
                backups.removeMarks(0);
            }
        });
        // Until this backup finishes, the one before needs parts that have no record any more, so no sweep may pass.
        journal().noteChange(mark.getIndex(), step.now());
    }

    private static List<Long> numbers(Records.Chain chain) {
        return chain.getLinksList().stream().map(Records.Chain.Link::getNumber).toList();
    }

    private void admit(long link, Stripe part) {
        Errno.EINVAL.throwIf(part.slice() != null
                || !part.id().isBackupPart()
                || step.tables().stripes.get(part.id().toBytes()) != null);
        new FileContents(step).checkNew(part, Limits.BACKUP_PART_BYTES);
        step.carrierTable().put(part.id(), new LedgerTables.StoredStripe(part, 1, 0));
        ByteString id = RecordCodec.encode(part.id());
        step.tables().backupParts.put(RowTable.key(link, id), BytesValue.of(id));
    }

    private void drop(List<Long> links, long index) {
        List<Records.Location> garbage = new ArrayList<>();
        for (long link : links) {
            for (var item : step.tables()
                    .backupParts
                    .scan(RowTable.key(link), RowTable.key(link + 1), Integer.MAX_VALUE, false)) {
                StripeId id = RecordCodec.stripeId(item.value().getValue());
                requireNonNull(step.carrierTable().get(id))
                        .stripe()
                        .locations()
                        .forEach(fragment -> garbage.add(RecordCodec.encode(fragment)));
                step.carrierTable().remove(id);
                step.tables().backupParts.remove(RowTable.key(link, item.value().getValue()));
            }
        }
        journal().deferTo(index, garbage);
    }

    /** It has no effect if a later backup has finished first. */
    private void finish(long number) {
        List<Records.Backups.Mark> since = state().getMarksList().stream()
                .filter(mark -> mark.getNumber() >= number)
                .toList();
        if (since.isEmpty() || since.get(0).getNumber() != number) {
            return;
        }
        long index = since.get(0).getIndex();
        step.tables()
                .changeBackups(backups -> backups.clearMarks()
                        .addAllMarks(since)
                        .setSavedIndex(index)
                        .setSaved(backups.getChain().getTaken())
                        .clearFailure());
        step.tables().changeTotals(totals -> {
            if (totals.getChangedIndex() > index) {
                totals.setUnsavedSince(step.now());
            } else {
                totals.clearUnsavedSince();
            }
        });
    }

    /** A failure is of no account while a finished backup has every change. */
    private void fail(String cause) {
        if (step.tables().totals().getChangedIndex() > state().getSavedIndex()) {
            step.tables()
                    .changeBackups(backups ->
                            backups.setFailure(cause.substring(0, Math.min(cause.length(), MAX_FAILURE_CHARS))));
        }
    }

    private void release(Commands.Result.Builder result) {
        Records.Backups before = state();
        long goal = releasableIndex(before);
        if (before.getReleasedIndex() < goal) {
            long released = journal().release(before.getReleasedIndex(), goal, result);
            step.tables().changeBackups(backups -> backups.setReleasedIndex(released));
            result.setStep(Commands.Step.newBuilder().setLast(released == goal && !before.hasUnpinFrom()));
        } else {
            result.setStep(new BackupPins(step.tables()).unpinSome(step));
        }
    }

    private static long releasableIndex(Records.Backups backups) {
        return Math.max(backups.getSavedIndex(), backups.getGivenUpIndex());
    }

    /** The journal's rows go with their fragments, so no increment can follow. */
    private void giveUp() {
        step.tables()
                .changeBackups(
                        backups -> backups.setGivenUpIndex(step.index() - 1).setBroken(true));
    }

    /** Hears that a node lacks a fragment. A chain with a part that is past reading needs a whole new base. */
    void onWithdrawn(StripeId id) {
        LedgerTables.StoredStripe part = id.isBackupPart() ? step.carrierTable().get(id) : null;
        if (part != null
                && part.references() > 0
                && part.stripe().acknowledgements()
                        < part.stripe()
                                .redundancy(CommandContext.redundancy(step.volume()))
                                .k()) {
            step.tables().changeBackups(backups -> backups.setBroken(true));
            journal().noteChange(step.index(), step.now());
        }
    }

    private Journal journal() {
        return new Journal(step.tables());
    }

    private Records.Backups state() {
        return step.tables().backups();
    }
}
