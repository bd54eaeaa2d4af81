package awefs.metanode.service;

import static java.util.concurrent.CompletableFuture.completedFuture;
import static java.util.concurrent.CompletableFuture.failedFuture;

import awefs.env.Environment;
import awefs.env.InlinePool;
import awefs.protocol.rpc.AccessPolicy;
import awefs.protocol.rpc.Packet;
import awefs.protocol.rpc.RpcException;
import awefs.protocol.rpc.Service;
import awefs.wire.Commands;
import awefs.wire.MetaWire;
import awefs.wire.Queries;
import awefs.wire.Records;
import java.io.IOException;
import java.util.List;
import java.util.concurrent.CompletableFuture;

/** Answers clients for one replica. */
public final class MetaService implements Service {
    private final Environment env;
    private final ReplicaHost host;
    private final ReplicaProtocol protocol;
    private final InlinePool workers;

    public MetaService(Environment env, ReplicaHost host, ReplicaProtocol protocol, InlinePool workers) {
        this.env = env;
        this.host = host;
        this.protocol = protocol;
        this.workers = workers;
    }

    @Override
    public CompletableFuture<Packet> handle(Packet packet) {
        MetaWire.Request request = packet.parse(MetaWire.Request.parser());
        CompletableFuture<MetaWire.Reply.Builder> reply = request.hasStatus() && !request.getWantsReplicas()
                ? completedFuture(withClock(host.reply()))
                : completedFuture(request).thenComposeAsync(this::serve, workers.forJob(isSmall(request)));
        return reply.thenApply(builder -> Packet.of(builder.build()));
    }

    /** What a read-only client's request becomes. With Byzantine metadata its signature marks its batches instead. */
    public static Packet asReadOnly(Packet packet) {
        MetaWire.Request request = packet.parse(MetaWire.Request.parser());
        Commands.Batch signed = Packet.parse(
                        request.getPropose().getProposal().toByteArray(), MetaWire.Proposal.parser())
                .getBatch();
        if (request.hasBatch()) {
            return Packet.of(request.toBuilder()
                    .setBatch(request.getBatch().toBuilder().setReadOnly(true))
                    .build());
        } else if (request.hasStatus()
                || request.hasQuery()
                || request.hasAsk()
                || (request.hasPropose() && !signed.hasFormatVolume() && !signed.hasRestore())) {
            return packet;
        }
        throw new RpcException(AccessPolicy.READ_ONLY);
    }

    /** Whether it reads a few rows that a program waits for, or only joins the queue of the log. */
    private static boolean isSmall(MetaWire.Request request) {
        Queries.Query query = request.hasAsk() ? request.getAsk().getQuery() : request.getQuery();
        return request.hasBatch()
                || request.hasPropose()
                || switch (query.getKindCase()) {
                    case LOOKUP, BLOCKS, INODES, READ_DIRECTORY, XATTR, TEST_LOCK -> true;
                    default -> false;
                };
    }

    private CompletableFuture<MetaWire.Reply.Builder> serve(MetaWire.Request request) {
        try {
            switch (request.getKindCase()) {
                case STATUS -> {
                    return completedFuture(withReplicas(host.reply()));
                }
                case ENTER_GROUP -> host.enterGroup(request.getEnterGroup());
                case START_OVER -> host.startOver(request.getAddressee());
                case SET_GROUP -> {
                    return setGroup(request.getSetGroup());
                }
                default -> {
                    return protocol.serve(host, request);
                }
            }
            return completedFuture(host.reply().setDone(true));
        } catch (IOException e) {
            return failedFuture(e);
        }
    }

    private MetaWire.Reply.Builder withClock(MetaWire.Reply.Builder reply) {
        return reply.setStatus(reply.getStatus().toBuilder()
                .setClockMillis(env.now().toEpochMilli())
                .setProcessId(env.processId()));
    }

    /** Adds the replicas' addresses, for a client whose list of replicas is too old to reach a majority. */
    private MetaWire.Reply.Builder withReplicas(MetaWire.Reply.Builder reply) {
        List<Records.Member> replicas = host.running().stream()
                .flatMap(replica -> replica
                        .read(machine -> machine.answer(
                                Queries.Query.newBuilder().setVolume(true).build()))
                        .getVolume()
                        .getMembersList()
                        .stream())
                .filter(member -> member.getRole() == Records.Member.Role.META)
                .toList();
        return reply.setStatus(reply.getStatus().toBuilder().addAllReplicas(replicas));
    }

    private CompletableFuture<MetaWire.Reply.Builder> setGroup(MetaWire.Group group) throws IOException {
        Replica leader = host.running().filter(Replica::isLeading).orElse(null);
        return (leader == null ? completedFuture(false) : leader.setGroup(group))
                .thenApply(done -> done ? host.reply().setDone(true) : host.reply());
    }
}
