package awefs.metanode.raft;

import awefs.env.Environment;
import java.time.Duration;
import java.util.HashMap;
import java.util.HashSet;
import java.util.Map;
import java.util.OptionalLong;
import java.util.Set;
import java.util.concurrent.ConcurrentHashMap;
import org.apache.ratis.grpc.server.GrpcServicesImpl;
import org.apache.ratis.protocol.RaftPeerId;
import org.apache.ratis.server.DivisionInfo;
import org.apache.ratis.server.RaftServer;
import org.apache.ratis.server.leader.FollowerInfo;
import org.jspecify.annotations.Nullable;

/**
 * One replica's view of the others. Ratis sends no keep-alives, so a connection whose packets are dropped would stay in
 * use for as long as the kernel keeps trying, which is a quarter of an hour. This replaces a connection on which
 * nothing is heard.
 */
final class Peers {
    /** The wait doubles with each replacement that brings no answer, in case the link is only slow. */
    private static final int MAX_DOUBLINGS = 2;

    private record Silence(long sinceNanos, int replacements) {}

    /** While this replica leads, and as they were at the end when it no longer does. */
    final Map<RaftPeerId, FollowerInfo> followers = new ConcurrentHashMap<>();

    private final Environment env;
    private final Duration limit;
    private final Map<RaftPeerId, Silence> silences = new HashMap<>();

    Peers(Environment env, Duration limit) {
        this.env = env;
        this.limit = limit;
    }

    /** The least that a follower which is still heard from has of the log, if this replica leads any. */
    OptionalLong leastMatchIndex(RaftServer.Division self) {
        return !self.getInfo().isAlive() || !self.getInfo().isLeader()
                ? OptionalLong.empty()
                : followers.values().stream()
                        .filter(follower -> isHeardWithin(follower, limit))
                        .mapToLong(FollowerInfo::getMatchIndex)
                        .min();
    }

    private static boolean isHeardWithin(@Nullable FollowerInfo follower, Duration time) {
        return follower != null && follower.getLastRpcResponseTime().elapsedTimeMs() < time.toMillis();
    }

    /** For one thread, which may be held up for seconds while a connection closes. */
    void replaceDeadConnections(RaftServer.Division self) {
        DivisionInfo info = self.getInfo();
        Set<RaftPeerId> unheard = new HashSet<>(info.isLeader() ? followers.keySet() : Set.of());
        if (info.isLeader() || info.getLeaderId() == null) {
            self.getRaftConf().getAllPeers().forEach(peer -> unheard.add(peer.getId()));
        }
        unheard.removeIf(peer -> peer.equals(self.getId())
                || (info.isLeader() && isHeardWithin(followers.get(peer), limit.dividedBy(4))));
        silences.keySet().retainAll(unheard);
        for (RaftPeerId peer : unheard) {
            Silence silence = silences.computeIfAbsent(peer, first -> new Silence(env.nanoTime(), 0));
            if (env.nanoTime() - silence.sinceNanos()
                    > limit.toNanos() << Math.min(MAX_DOUBLINGS, silence.replacements())) {
                ((GrpcServicesImpl) self.getRaftServer().getServerRpc())
                        .getProxies()
                        .resetProxy(peer);
                silences.put(peer, new Silence(env.nanoTime(), silence.replacements() + 1));
            }
        }
    }
}
