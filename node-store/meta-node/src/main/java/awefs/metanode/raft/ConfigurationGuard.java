package awefs.metanode.raft;

import awefs.config.text.Settings;
import awefs.wire.MetaWire;
import java.nio.file.Files;
import java.nio.file.Path;
import java.util.List;
import java.util.Map;
import java.util.Set;
import org.apache.ratis.proto.RaftProtos;
import org.apache.ratis.server.RaftConfiguration;
import org.apache.ratis.server.RaftServer;
import org.apache.ratis.server.raftlog.RaftLogIOException;
import org.apache.ratis.util.ProtoUtils;

/**
 * Keeps a lying leader from changing who votes. Raft takes a configuration from whoever leads, and a replica that it
 * leaves out shuts down. Here a follower takes only the one that it has, or the change that a client last approved.
 */
final class ConfigurationGuard {
    private final Path file;
    private volatile MetaWire.GroupChange approved = MetaWire.GroupChange.getDefaultInstance();

    ConfigurationGuard(Path store) {
        this.file = store.resolve("approved.toml");
        if (Files.exists(file)) {
            Settings settings = Settings.read(file, "from", "to");
            approved = MetaWire.GroupChange.newBuilder()
                    .setFrom(GroupFile.read(settings, "from"))
                    .setTo(GroupFile.read(settings, "to"))
                    .build();
        }
    }

    void approveDurably(MetaWire.GroupChange change) {
        GroupFile.write(file, Map.of("from", change.getFrom(), "to", change.getTo()));
        approved = change;
    }

    /** Whether a message from a leader brings no configuration that this replica must refuse. */
    boolean permits(Object message, RaftServer.Division replica) {
        List<RaftProtos.LogEntryProto> entries = List.of();
        if (message instanceof RaftProtos.AppendEntriesRequestProto request) {
            entries = request.getEntriesList();
        } else if (message instanceof RaftProtos.InstallSnapshotRequestProto request) {
            entries = List.of(request.getLastRaftConfigurationLogEntryProto());
        }

        return entries.stream()
                .filter(RaftProtos.LogEntryProto::hasConfigurationEntry)
                .allMatch(entry ->
                        permits(entry.getConfigurationEntry(), replica.getRaftConf()) || isInLog(entry, replica));
    }

    private boolean permits(RaftProtos.RaftConfigurationProto wanted, RaftConfiguration present) {
        MetaWire.GroupChange change = approved;
        Set<MetaWire.Replica> now =
                Set.copyOf(RaftReplica.group(present.getCurrentPeers()).getReplicasList());
        Set<MetaWire.Replica> from = Set.copyOf(change.getFrom().getReplicasList());
        Set<MetaWire.Replica> to = Set.copyOf(change.getTo().getReplicasList());
        boolean changing = !to.equals(now) || !present.getPreviousPeers().isEmpty();
        if (wanted.getListenersCount() + wanted.getOldListenersCount() > 0) {
            return false;
        }
        return wanted.getOldPeersCount() == 0
                ? isOneOf(changing ? List.of(now, from, to) : List.of(now), wanted.getPeersList())
                : changing
                        && isOneOf(List.of(from), wanted.getOldPeersList())
                        && isOneOf(List.of(to), wanted.getPeersList());
    }

    /** A higher priority would let one replica veto every election. */
    private static boolean isOneOf(List<Set<MetaWire.Replica>> allowed, List<RaftProtos.RaftPeerProto> peers) {
        return !peers.isEmpty()
                && peers.stream()
                        .allMatch(peer ->
                                peer.getPriority() == 0 && peer.getStartupRole() != RaftProtos.RaftPeerRole.LISTENER)
                && allowed.contains(Set.copyOf(
                        RaftReplica.group(ProtoUtils.toRaftPeers(peers)).getReplicasList()));
    }

    /** A leader sends an entry again if it missed the reply. */
    private static boolean isInLog(RaftProtos.LogEntryProto entry, RaftServer.Division replica) {
        try {
            return entry.equals(replica.getRaftLog().get(entry.getIndex()));
        } catch (RaftLogIOException e) {
            return false;
        }
    }
}
