package awefs.protocol.rpc;

import static org.assertj.core.api.Assertions.assertThat;

import awefs.config.identity.Authority;
import awefs.config.identity.Credentials;
import awefs.config.identity.Identity;
import awefs.config.identity.Role;
import awefs.config.node.Address;
import awefs.config.node.NodeConfig;
import awefs.config.node.NodeStore;
import awefs.config.text.RefusedException;
import awefs.datanode.DataService;
import awefs.env.SystemEnvironment;
import awefs.fuzz.FuzzTarget;
import awefs.wire.Records;
import java.nio.file.Path;
import java.util.List;

/** The input as a notice, which leaves a node's files readable and revokes nobody, and as a node's report. */
public final class NoticeFuzz implements FuzzTarget {
    private final NodeStore store;
    private final Credentials credentials = Authority.create("fuzz").issue(new Identity("volume", Role.DATA, "d1"));

    public NoticeFuzz(Path directory) {
        store = NodeStore.open(
                new SystemEnvironment(),
                new NodeConfig(
                        directory, "volume", "d1", Role.DATA, new Address("127.0.0.1", 1), directory, 1, null, null));
    }

    @Override
    public List<byte[]> samples() {
        Records.Client.Builder client =
                Records.Client.newBuilder().setName("laptop").setSlot(1);
        return List.of(
                Records.Notice.newBuilder()
                        .addEnrolled(client)
                        .setFormat(2)
                        .setWantsClients(true)
                        .build()
                        .toByteArray(),
                Records.Notice.newBuilder()
                        .addRevoked(client.clone().setRevocation(AccessPolicy.UNSIGNED))
                        .build()
                        .toByteArray(),
                Records.NodeReport.newBuilder()
                        .setVersion(2)
                        .addClients(client)
                        .build()
                        .toByteArray());
    }

    @Override
    public void accept(byte[] input) {
        try {
            AccessPolicy.decodeReport(new Packet(input, new byte[0]));
        } catch (RpcException refused) {
            assertThat(refused.getMessage()).isNotBlank();
        }
        AccessPolicy policy = new AccessPolicy(store, credentials, DataService::asReadOnly);
        try {
            AccessPolicy.decodeReport(policy.accept(Packet.parse(input, Records.Notice.parser())));
        } catch (RpcException | RefusedException | IllegalArgumentException refused) {
            assertThat(refused.getMessage()).isNotBlank();
        }
        assertThat(new KnownClients(store.directory(), credentials.ca())
                        .revocations()
                        .subjects())
                .isEmpty();
    }
}
