package awefs.metanode.raft;

import awefs.async.Scheduler;
import java.util.Map;
import org.apache.ratis.conf.Parameters;
import org.apache.ratis.grpc.GrpcFactory;
import org.apache.ratis.protocol.RaftPeerId;
import org.apache.ratis.rpc.RpcFactory;
import org.apache.ratis.rpc.RpcType;
import org.apache.ratis.server.RaftServer;
import org.apache.ratis.server.leader.FollowerInfo;
import org.apache.ratis.server.leader.LeaderState;
import org.apache.ratis.server.leader.LogAppender;

/** Ratis's gRPC transport with our own appenders. Ratis makes one from this class's name. */
final class RaftTransport implements RpcType {
    static final String TRUSTS_LEADER = "awefs.trustsLeader";

    static final String PEERS = "awefs.peers";
    static final String SCHEDULER = "awefs.scheduler";

    @Override
    public String name() {
        return RaftTransport.class.getName();
    }

    @Override
    public RpcFactory newFactory(Parameters parameters) {
        boolean trustsLeader = parameters.getNonNull(TRUSTS_LEADER, Boolean.class);
        Scheduler scheduler = parameters.getNonNull(SCHEDULER, Scheduler.class);
        Map<RaftPeerId, FollowerInfo> followers = parameters.getNonNull(PEERS, Peers.class).followers;
        return new GrpcFactory(parameters) {
            @Override
            public LogAppender newLogAppender(RaftServer.Division server, LeaderState state, FollowerInfo follower) {
                followers.put(follower.getId(), follower);
                return trustsLeader
                        ? new BatchingAppender(scheduler, server, state, follower, followers)
                        : new VotingAppender(server, state, follower);
            }
        };
    }
}
