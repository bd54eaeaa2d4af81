package awefs.meta.raft;

import awefs.config.Identity;
import awefs.meta.RaftId;
import java.time.Duration;
import java.util.Map;
import java.util.concurrent.ConcurrentHashMap;
import javax.net.ssl.SSLPeerUnverifiedException;
import javax.net.ssl.SSLSession;
import org.apache.ratis.proto.RaftProtos;
import org.apache.ratis.proto.grpc.RaftServerProtocolServiceGrpc;
import org.apache.ratis.thirdparty.io.grpc.ForwardingServerCallListener.SimpleForwardingServerCallListener;
import org.apache.ratis.thirdparty.io.grpc.Grpc;
import org.apache.ratis.thirdparty.io.grpc.Metadata;
import org.apache.ratis.thirdparty.io.grpc.ServerCall;
import org.apache.ratis.thirdparty.io.grpc.ServerCallHandler;
import org.apache.ratis.thirdparty.io.grpc.ServerInterceptor;
import org.apache.ratis.thirdparty.io.grpc.Status;
import org.jspecify.annotations.Nullable;

/**
 * Guards the Raft port. Ratis would let any holder of a certificate speak as any replica, and use its admin and client
 * services too. Here a replica may only send Raft messages, in its own name, to this incarnation of this replica.
 */
final class PeerGuard implements ServerInterceptor {
    /** Time for a few rounds of an election. */
    private static final Duration SHUNNING = Duration.ofSeconds(6);

    private final String selfId;
    private final Map<String, Long> shunnedUntilNanos = new ConcurrentHashMap<>();

    PeerGuard(String selfId) {
        this.selfId = selfId;
    }

    /**
     * Stops hearing a replica for a while, and returns whether that is new. Ratis has no other way to depose a leader.
     */
    boolean shun(String peer) {
        if (isShunned(peer)) {
            return false;
        }
        shunnedUntilNanos.put(peer, System.nanoTime() + SHUNNING.toNanos());
        return true;
    }

    private boolean isShunned(String peer) {
        Long until = shunnedUntilNanos.get(peer);
        return until != null && until - System.nanoTime() > 0;
    }

    @Override
    public <Q, R> ServerCall.Listener<Q> interceptCall(
            ServerCall<Q, R> call, Metadata headers, ServerCallHandler<Q, R> next) {
        String peer = peerName(call.getAttributes().get(Grpc.TRANSPORT_ATTR_SSL_SESSION));
        if (peer == null
                || !RaftServerProtocolServiceGrpc.SERVICE_NAME.equals(
                        call.getMethodDescriptor().getServiceName())) {
            call.close(Status.PERMISSION_DENIED.withDescription("this port serves only Raft"), new Metadata());
            return new ServerCall.Listener<>() {};
        }
        return new SimpleForwardingServerCallListener<>(next.startCall(call, headers)) {
            private boolean refused;

            @Override
            public void onMessage(Q message) {
                if (!refused && !isGenuine(envelope(message), peer)) {
                    refused = true;
                    call.close(Status.PERMISSION_DENIED.withDescription("wrong sender or addressee"), new Metadata());
                }
                if (!refused && isShunned(peer)) {
                    refused = true;
                    call.close(
                            Status.UNAVAILABLE.withDescription("a client has complained of the sender"),
                            new Metadata());
                }
                if (!refused) {
                    super.onMessage(message);
                }
            }

            @Override
            public void onHalfClose() {
                if (!refused) {
                    super.onHalfClose();
                }
            }
        };
    }

    private boolean isGenuine(RaftProtos.RaftRpcRequestProto envelope, String peer) {
        return RaftId.nodeName(envelope.getRequestorId().toStringUtf8()).equals(peer)
                && envelope.getReplyId().toStringUtf8().equals(selfId);
    }

    private static RaftProtos.RaftRpcRequestProto envelope(Object message) {
        if (message instanceof RaftProtos.AppendEntriesRequestProto request) {
            return request.getServerRequest();
        } else if (message instanceof RaftProtos.RequestVoteRequestProto request) {
            return request.getServerRequest();
        } else if (message instanceof RaftProtos.InstallSnapshotRequestProto request) {
            return request.getServerRequest();
        } else if (message instanceof RaftProtos.StartLeaderElectionRequestProto request) {
            return request.getServerRequest();
        }
        return RaftProtos.RaftRpcRequestProto.getDefaultInstance();
    }

    private static @Nullable String peerName(@Nullable SSLSession session) {
        try {
            return session == null ? null : Identity.ofPeer(session).name();
        } catch (SSLPeerUnverifiedException e) {
            return null;
        }
    }
}
