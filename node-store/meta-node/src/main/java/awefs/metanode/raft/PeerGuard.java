package awefs.metanode.raft;

import awefs.async.Scheduler;
import awefs.config.identity.Identity;
import awefs.model.status.RaftId;
import java.security.cert.X509Certificate;
import java.time.Duration;
import java.util.Map;
import java.util.concurrent.ConcurrentHashMap;
import java.util.function.LongPredicate;
import java.util.function.Predicate;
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

    private final Scheduler clock;
    private final String selfId;
    private final Map<String, Long> shunnedUntilNanos = new ConcurrentHashMap<>();

    private final Predicate<X509Certificate> revoked;
    private final Predicate<Object> permitted;
    private final LongPredicate onTerm;

    /**
     * Lets through only what both tests pass.
     *
     * @param permitted judges the content of a message from a genuine replica
     * @param onTerm records the term of such a message, and says whether it could
     */
    PeerGuard(
            Scheduler clock,
            String selfId,
            Predicate<X509Certificate> revoked,
            Predicate<Object> permitted,
            LongPredicate onTerm) {
        this.onTerm = onTerm;
        this.clock = clock;
        this.revoked = revoked;
        this.permitted = permitted;
        this.selfId = selfId;
    }

    /**
     * Stops hearing a replica for a while, and returns whether that is new. Ratis has no other way to depose a leader.
     */
    boolean shun(String peer) {
        if (isShunned(peer)) {
            return false;
        }
        shunnedUntilNanos.put(peer, clock.nanoTime() + SHUNNING.toNanos());
        return true;
    }

    private boolean isShunned(String peer) {
        Long until = shunnedUntilNanos.get(peer);
        return until != null && until - clock.nanoTime() > 0;
    }

    @Override
    public <Q, R> ServerCall.Listener<Q> interceptCall(
            ServerCall<Q, R> call, Metadata headers, ServerCallHandler<Q, R> next) {
        X509Certificate certificate = certificateOf(call.getAttributes().get(Grpc.TRANSPORT_ATTR_SSL_SESSION));
        if (certificate == null
                || !RaftServerProtocolServiceGrpc.SERVICE_NAME.equals(
                        call.getMethodDescriptor().getServiceName())) {
            call.close(Status.PERMISSION_DENIED.withDescription("this port serves only Raft"), new Metadata());
            return new ServerCall.Listener<>() {};
        }
        String peer = Identity.of(certificate).name();
        return new SimpleForwardingServerCallListener<>(next.startCall(call, headers)) {
            private boolean refused;

            @Override
            public void onMessage(Q message) {
                Status verdict = refused ? Status.CANCELLED : judge(message, peer, certificate);
                if (verdict.isOk()) {
                    super.onMessage(message);
                } else if (!refused) {
                    refused = true;
                    call.close(verdict, new Metadata());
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

    private Status judge(Object message, String peer, X509Certificate certificate) {
        if (revoked.test(certificate)) {
            return Status.PERMISSION_DENIED.withDescription("the sender's certificate is revoked");
        } else if (!isGenuine(envelope(message), peer)) {
            return Status.PERMISSION_DENIED.withDescription("wrong sender or addressee");
        } else if (isShunned(peer)) {
            return Status.UNAVAILABLE.withDescription("a client has complained of the sender");
        } else if (!permitted.test(message)) {
            return Status.PERMISSION_DENIED.withDescription("no client has approved these voters");
        }
        return onTerm.test(TermRecord.of(message))
                ? Status.OK
                : Status.UNAVAILABLE.withDescription("the term cannot be stored");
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

    private static @Nullable X509Certificate certificateOf(@Nullable SSLSession session) {
        try {
            return session == null ? null : (X509Certificate) session.getPeerCertificates()[0];
        } catch (SSLPeerUnverifiedException e) {
            return null;
        }
    }
}
