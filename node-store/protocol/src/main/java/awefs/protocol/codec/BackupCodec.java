package awefs.protocol.codec;

import awefs.model.backup.BackupChain;
import awefs.model.backup.BackupHold;
import awefs.model.backup.BackupMark;
import awefs.model.backup.BackupRoot;
import awefs.model.backup.BackupState;
import awefs.wire.Records;
import java.time.Duration;
import java.util.Optional;

/** Converts what the metadata records of its backups. */
final class BackupCodec {
    private BackupCodec() {}

    static BackupState decode(Records.Backups backups, Records.Totals totals) {
        return new BackupState(
                backups.getLineage(),
                backups.getMarksList().stream()
                        .map(mark -> new BackupMark(backups.getLineage(), mark.getNumber(), mark.getId()))
                        .toList(),
                decode(backups.getChain()),
                backups.getChainedIndex(),
                backups.getSavedIndex(),
                totals.getChangedIndex(),
                backups.hasSaved() ? Optional.of(RecordCodec.decode(backups.getSaved())) : Optional.empty(),
                RecordCodec.decode(totals.getUnsavedSince()),
                backups.getBroken(),
                backups.getFailure(),
                backups.getHoldsList().stream().map(BackupCodec::decode).toList(),
                backups.getReleasedIndex() < Math.max(backups.getSavedIndex(), backups.getGivenUpIndex())
                        || backups.hasUnpinFrom(),
                totals.getDeferredFragments());
    }

    static Records.Chain encode(BackupChain chain) {
        Records.Chain.Builder record =
                Records.Chain.newBuilder().setBase(encode(chain.base())).setTaken(RecordCodec.encode(chain.taken()));
        chain.nextBase().map(BackupCodec::encode).ifPresent(record::setNextBase);
        chain.links()
                .forEach(link -> record.addLinks(Records.Chain.Link.newBuilder()
                        .setNumber(link.number())
                        .setBytes(link.bytes())
                        .setHead(RecordCodec.encode(link.head()))));
        return record.build();
    }

    private static BackupChain decode(Records.Chain chain) {
        return new BackupChain(
                chain.getLinksList().stream()
                        .map(link -> new BackupChain.Link(
                                link.getNumber(), link.getBytes(), RecordCodec.stripeId(link.getHead())))
                        .toList(),
                decode(chain.getBase()),
                chain.hasNextBase() ? Optional.of(decode(chain.getNextBase())) : Optional.empty(),
                RecordCodec.decode(chain.getTaken()));
    }

    private static Records.Chain.Base encode(BackupChain.Base base) {
        return Records.Chain.Base.newBuilder()
                .setFirstLink(base.firstLink())
                .setAfter(base.after())
                .setBytes(base.bytes())
                .setInodes(base.inodes())
                .setBegun(RecordCodec.encode(base.begun()))
                .build();
    }

    private static BackupChain.Base decode(Records.Chain.Base base) {
        return new BackupChain.Base(
                base.getFirstLink(),
                base.getAfter(),
                base.getBytes(),
                base.getInodes(),
                RecordCodec.decode(base.getBegun()));
    }

    static Records.Hold encode(BackupHold hold) {
        Records.Hold.Builder record = Records.Hold.newBuilder()
                .setName(hold.name())
                .setTaken(RecordCodec.encode(hold.taken()))
                .setFile(hold.file())
                .setUntil(RecordCodec.encode(hold.until()))
                .setRemainingSeconds(hold.remaining().toSeconds());
        hold.root().map(BackupCodec::encode).ifPresent(record::setRoot);
        return record.build();
    }

    static BackupHold decode(Records.Hold hold) {
        return new BackupHold(
                hold.getName(),
                RecordCodec.decode(hold.getTaken()),
                hold.getFile(),
                RecordCodec.decode(hold.getUntil()),
                Duration.ofSeconds(hold.getRemainingSeconds()),
                hold.hasRoot() ? Optional.of(decode(hold.getRoot())) : Optional.empty());
    }

    static Records.BackupRoot encode(BackupRoot root) {
        Records.BackupRoot.Builder record = Records.BackupRoot.newBuilder()
                .setName(root.name())
                .setTaken(RecordCodec.encode(root.taken()))
                .setFirstLink(root.firstLink());
        root.head().ifPresent(head -> record.setHead(RecordCodec.encode(head)));
        return record.build();
    }

    static BackupRoot decode(Records.BackupRoot root) {
        return new BackupRoot(
                root.getName(),
                RecordCodec.decode(root.getTaken()),
                root.hasHead() ? Optional.of(RecordCodec.decode(root.getHead())) : Optional.empty(),
                root.getFirstLink());
    }
}
