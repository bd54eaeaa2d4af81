package awefs.metanode.operations;

import awefs.metanode.rows.RowTable;
import awefs.metanode.tables.BackupPins;
import awefs.metanode.tables.CommandContext;
import awefs.metanode.tables.Format2Pins;
import awefs.metanode.tables.FormatRules;
import awefs.metanode.tables.Journal;
import awefs.metanode.tables.Tables;
import awefs.model.fs.Errno;
import awefs.wire.Commands;
import awefs.wire.Records;
import java.util.Set;
import java.util.stream.Collectors;

/** Changes the volume's members and its format. Clients decide what is wise; this refuses only what would lose data. */
public record VolumeMembers(CommandContext step) {
    boolean takesFragments(String node) {
        return stateIn(step.volume(), node) == Records.Member.State.ACTIVE;
    }

    boolean mayHoldFragments(String node) {
        return stateIn(step.volume(), node) != Records.Member.State.DRAINED;
    }

    /**
     * Ends every lease, as an expiry would, and then raises the format. All those leases belong to older programs,
     * which no replica serves any more. So nobody has to wait for their locks and delegations, and no batch of theirs
     * can apply under the new rules.
     */
    public void raiseFormat(int format, Records.Settings settings) {
        new Leases(step).departAll();
        Records.Volume.Builder next = step.volume().toBuilder()
                .setFormat(format)
                .setRevision(step.volume().getRevision() + 1);
        changeSettings(next, settings);
        step.tables().volume.put(RowTable.ONLY, next.build());
        new BackupPins(step.tables()).review();
        new Journal(step.tables()).noteChange(step.index(), step.now());
    }

    /** Replays the step from format 1 to format 2, which only an old log can hold. */
    public void upgrade(Commands.Upgrade upgrade) {
        Records.Volume now = step.volume();
        if (upgrade.getFormat() > now.getFormat()) {
            Errno.EAGAIN.throwIf(upgrade.getVolumeRevision() != now.getRevision());
            Errno.EBUSY.throwIf(step.tables().leases.all().stream()
                    .anyMatch(lease -> FormatRules.holdsUpgradeUp(lease.value().getHolding(), upgrade)));
            step.tables()
                    .volume
                    .put(
                            RowTable.ONLY,
                            now.toBuilder()
                                    .setFormat(upgrade.getFormat())
                                    .setRevision(now.getRevision() + 1)
                                    .build());
        }
    }

    public void set(Records.Volume wanted) {
        Records.Volume now = step.volume();
        Errno.EAGAIN.throwIf(wanted.getRevision() != now.getRevision());
        for (Records.Member member : now.getMembersList()) {
            boolean leaves = member.getState() != Records.Member.State.DRAINED
                    && stateIn(wanted, member.getName()) == Records.Member.State.DRAINED;
            Errno.EBUSY.throwIf(leaves && member.getRole() == Records.Member.Role.DATA && !isVacated(member));
        }
        Records.Volume.Builder next = now.toBuilder()
                .setRevision(now.getRevision() + 1)
                .clearMembers()
                .addAllMembers(wanted.getMembersList())
                .clearClients()
                .addAllClients(wanted.getClientsList())
                .setDirectory(wanted.getDirectory())
                .setNextDirectory(wanted.getNextDirectory());
        if (step.rules().allowsSettings()) {
            Errno.EINVAL.throwIf(wanted.getCoding().getKeyring().getSerial()
                    < now.getCoding().getKeyring().getSerial());
            changeSettings(next, wanted.getSettings());
            next.setCoding(wanted.getCoding());
        }
        step.tables().volume.put(RowTable.ONLY, next.build());
    }

    private void changeSettings(Records.Volume.Builder next, Records.Settings wanted) {
        Records.Settings now = step.volume().getSettings();
        next.setSettings(wanted.toBuilder().setPrivateNames(now.getPrivateNames()));
        if (step.rules().pinsForTheLatestBackup() && now.getBackupPinsData() && !wanted.getBackupPinsData()) {
            new Format2Pins(step.tables()).stop();
        }
    }

    /** Whether a node holds no fragment, and no client can still commit a stripe that it placed there. */
    private boolean isVacated(Records.Member member) {
        return member.getState() == Records.Member.State.DRAINING
                && step.tables()
                                .totals()
                                .getNodesOrDefault(member.getName(), Records.NodeTotals.getDefaultInstance())
                                .getFragments()
                        == 0
                && step.tables().leases.all().stream()
                        .allMatch(lease -> lease.value().getHolding().getVolumeRevision() >= member.getDrainRevision());
    }

    private static Records.Member.State stateIn(Records.Volume volume, String node) {
        return volume.getMembersList().stream()
                .filter(member -> member.getName().equals(node))
                .map(Records.Member::getState)
                .findAny()
                .orElse(Records.Member.State.DRAINED);
    }

    public void countTraffic(Commands.CountTraffic command) {
        Set<String> members = step.volume().getMembersList().stream()
                .map(Records.Member::getName)
                .collect(Collectors.toSet());
        step.tables()
                .changeTotals(totals -> command.getNodesList().stream()
                        .filter(counted -> members.contains(counted.getName()))
                        .forEach(counted -> Tables.changeNode(
                                totals,
                                counted.getName(),
                                node -> node.setTraffic(sum(node.getTraffic(), counted.getAdded())))));
    }

    private static Records.Traffic sum(Records.Traffic before, Records.Traffic added) {
        return Records.Traffic.newBuilder()
                .setRequests(before.getRequests() + added.getRequests())
                .setSentBytes(before.getSentBytes() + added.getSentBytes())
                .setReceivedBytes(before.getReceivedBytes() + added.getReceivedBytes())
                .build();
    }
}
