package awefs.protocol.rpc;

import awefs.config.identity.Credentials;
import awefs.config.identity.Identity;
import awefs.config.identity.Revocations;
import awefs.config.node.NodeStore;
import awefs.config.text.FormatVersion;
import awefs.model.status.NodeReport;
import awefs.model.volume.Notice;
import awefs.protocol.codec.VolumeCodec;
import awefs.wire.Records;
import com.google.protobuf.ByteString;
import java.security.cert.X509Certificate;
import java.util.List;
import java.util.Optional;
import java.util.concurrent.CompletableFuture;
import java.util.concurrent.Executor;
import java.util.function.UnaryOperator;

/**
 * Whom a node serves: no revoked client. Nodes do not talk to the metadata, so clients tell them of the revocations and
 * of the volume's format, in a packet that has a payload and no message.
 */
public final class AccessPolicy {
    /** Stands for the signature of a revocation that a program of format 1 took note of. */
    public static final ByteString UNSIGNED = ByteString.copyFromUtf8("unsigned");

    public static final String READ_ONLY = "this client is read-only; use one that may write";

    private static final int MAX_OTHER_FIELDS = 32;

    private final NodeStore store;
    private final KnownClients clients;

    private final UnaryOperator<Packet> asReadOnly;

    /** {@code asReadOnly} marks or refuses the requests of read-only clients. */
    public AccessPolicy(NodeStore store, Credentials credentials, UnaryOperator<Packet> asReadOnly) {
        this.asReadOnly = asReadOnly;
        this.store = store;
        this.clients = new KnownClients(store.directory(), credentials.ca());
    }

    static Packet packet(Notice notice) {
        return new Packet(Packet.NO_BYTES, VolumeCodec.encode(notice).toByteArray());
    }

    /** The notice that a request carries, if it is one. */
    public static Optional<Records.Notice> noticeIn(Packet request) {
        return request.message().length == 0 && request.payload().length > 0
                ? Optional.of(Packet.parse(request.payload(), Records.Notice.parser()))
                : Optional.empty();
    }

    public static int maxReportBytes(boolean wantsClients) {
        return wantsClients ? 256 << 10 : 2 << 10;
    }

    static NodeReport decodeReport(Packet reply) {
        // No client's record is shorter than this.
        for (WireFields.Field field : WireFields.of(reply, MAX_OTHER_FIELDS + reply.message().length / 5)) {
            if (field.number() == Records.NodeReport.CLIENTS_FIELD_NUMBER) {
                WireFields.of(field.bytes(), 8);
            }
        }
        return VolumeCodec.decode(reply.parse(Records.NodeReport.parser()));
    }

    /** Whether another node's certificate has been revoked. */
    public boolean isRevoked(X509Certificate node) {
        Revocations revocations = clients.revocations();
        // It is asked at every Raft message, and reading a certificate's name is slow.
        return revocations.coverAnyNode() && revocations.cover(Identity.of(node).name(), node);
    }

    boolean refuses(Identity client) {
        return clients.revocations().coverClient(client.name());
    }

    /**
     * The request as its sender may make it. A read-only client's notice tells the node nothing, and only has it
     * report.
     */
    Packet restrict(Identity client, Packet request) {
        if (!client.readOnly()) {
            return request;
        }
        return noticeIn(request)
                .map(notice -> packet(notice.getWantsClients() ? Notice.ASKING_FOR_CLIENTS : Notice.EMPTY))
                .orElseGet(() -> asReadOnly.apply(request));
    }

    /** Answers notices on {@code writer}, since they wait for the disk, and passes other requests on. */
    public Service inFrontOf(Service service, Executor writer) {
        return request -> noticeIn(request)
                .map(notice -> CompletableFuture.supplyAsync(() -> accept(notice), writer))
                .orElseGet(() -> service.handle(request));
    }

    Packet accept(Records.Notice notice) {
        clients.addDurably(notice);
        store.raiseFormat(notice.getFormat());
        return Packet.of(Records.NodeReport.newBuilder()
                .setVersion(FormatVersion.LATEST)
                .setFormat(store.format())
                .addAllClients(notice.getWantsClients() ? clients.all() : List.of())
                .build());
    }
}
