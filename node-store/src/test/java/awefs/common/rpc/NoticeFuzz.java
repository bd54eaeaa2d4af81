package awefs.common.rpc;

import static org.assertj.core.api.Assertions.assertThat;

import awefs.common.config.Address;
import awefs.common.config.Authority;
import awefs.common.config.Credentials;
import awefs.common.config.Identity;
import awefs.common.config.NodeConfig;
import awefs.common.config.NodeStore;
import awefs.common.config.RefusedException;
import awefs.common.config.Role;
import awefs.common.env.SystemEnvironment;
import awefs.daemon.data.DataService;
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
