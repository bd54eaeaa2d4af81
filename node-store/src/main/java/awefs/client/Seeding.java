package awefs.client;

import awefs.config.RefusedException;
import awefs.meta.ErrnoException;
import awefs.meta.Limits;
import awefs.meta.RaftId;
import awefs.register.Futures;
import awefs.register.UnavailableException;
import awefs.wire.Commands;
import awefs.wire.MetaWire;
import awefs.wire.Queries;
import awefs.wire.Records;
import java.time.Duration;

/** With Byzantine metadata, gives a replica the state that 2f+1 others certify, and with it the right to vote. */
public final class Seeding {
    private static final Duration PATIENCE = Duration.ofSeconds(30);

    private final VolumeClient client;
    private final MetaGroup group;

    public Seeding(VolumeClient client) {
        this.client = client;
        this.group = client.connections().group();
    }

    /**
     * Replaces all that a running replica holds, be that nothing, a fork or a forgery. It stops voting before the state
     * is read, so that state includes everything that it ever voted for and a client accepted.
     */
    public void rebuild(String name) {
        requireQuorumWithout(name);
        Voters voters = client.connections().voters();
        String raftId = voters.erase(name);
        if (!RaftId.nodeName(raftId).equals(name)) {
            throw new RefusedException(name + " claims to be another replica; check its host");
        }
        copyStateTo(raftId);
        voters.add(name);
    }

    /** Seeds the replicas that were away for longer than the log reaches back. They drop nothing until it is done. */
    public void catchUp() {
        for (MetaWire.Standing standing : group.answering(Limits.VOTING_TIME)) {
            if (standing.getNeedsSeed()) {
                copyStateTo(standing.getSelf().getRaftId());
            }
        }
    }

    private void requireQuorumWithout(String name) {
        try {
            Futures.await(Retries.within(
                    client.config().timeout(),
                    "do without " + name,
                    () -> group.queryWithout(name, MetaQueries.VOLUME)));
        } catch (UnavailableException e) {
            throw new RefusedException(
                    e.getMessage() + "; start the others, or if they disagree run aweadm restore", e);
        }
    }

    private void copyStateTo(String raftId) {
        String name = RaftId.nodeName(raftId);
        long export =
                client.run(Commands.Command.newBuilder().setBeginExport(true)).getExport();
        Queries.Export.Builder position =
                Queries.Export.newBuilder().setExport(export).setWhole(true);
        try {
            while (true) {
                Records.Rows page = client.ask(Queries.Query.newBuilder().setExport(position))
                        .getRows();
                tell(
                        name,
                        MetaWire.Request.newBuilder()
                                .setAddressee(raftId)
                                .setSeed(MetaWire.Seed.newBuilder()
                                        .setPosition(position)
                                        .setRows(page)));
                if (page.getRowsCount() == 0) {
                    return;
                }
                position.setAfter(page.getRows(page.getRowsCount() - 1).getKey());
            }
        } catch (ErrnoException e) {
            throw new UnavailableException(
                    "the metadata replicas restarted while " + name + " was being filled; try again");
        } finally {
            client.sessions().current().hint(Commands.Command.newBuilder().setEndExport(export));
        }
    }

    private void tell(String name, MetaWire.Request.Builder request) {
        Futures.await(Retries.within(PATIENCE, "fill " + name, () -> group.tell(name, request, PATIENCE)));
    }
}
