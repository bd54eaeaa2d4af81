package awefs.daemon.replica;

import awefs.register.Scheduler;
import java.util.Map;
import java.util.concurrent.ConcurrentHashMap;
import org.apache.ratis.conf.Parameters;
import org.apache.ratis.grpc.GrpcFactory;
import org.apache.ratis.protocol.RaftPeerId;
import org.apache.ratis.rpc.RpcFactory;
import org.apache.ratis.rpc.RpcType;
import org.apache.ratis.server.RaftServer;
import org.apache.ratis.server.leader.FollowerInfo;
import org.apache.ratis.server.leader.LeaderState;
import org.apache.ratis.server.leader.LogAppender;

/** Ratis's gRPC transport with our {@link BatchingAppender}. Ratis makes one from this class's name. */
final class RaftTransport implements RpcType {
    /** The parameter that says whether the metadata is Byzantine. */
    static final String BYZANTINE = "awefs.byzantine";

    static final String SCHEDULER = "awefs.scheduler";

    @Override
    public String name() {
        return RaftTransport.class.getName();
    }

    @Override
    public RpcFactory newFactory(Parameters parameters) {
        boolean byzantine = parameters.getNonNull(BYZANTINE, Boolean.class);
        Scheduler scheduler = parameters.getNonNull(SCHEDULER, Scheduler.class);
        Map<RaftPeerId, FollowerInfo> followers = new ConcurrentHashMap<>();
        return new GrpcFactory(parameters) {
            @Override
            public LogAppender newLogAppender(RaftServer.Division server, LeaderState state, FollowerInfo follower) {
                return new BatchingAppender(scheduler, server, state, follower, byzantine, followers);
            }
        };
    }
}
