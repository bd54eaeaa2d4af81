package awefs.meta.state;

import awefs.meta.Errno;
import awefs.wire.Records;

/** Changes who belongs to the volume. Clients decide what is wise; this refuses only what would lose fragments. */
record Roster(Step step) {
    boolean takesFragments(String node) {
        return stateIn(step.volume(), node) == Records.Member.State.ACTIVE;
    }

    void set(Records.Volume wanted) {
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
        step.tables().volume.put(Shelf.ONLY, next.build());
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
}
