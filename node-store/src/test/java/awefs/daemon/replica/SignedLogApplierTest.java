package awefs.daemon.replica;

import static org.assertj.core.api.Assertions.assertThat;

import awefs.coding.Digest;
import awefs.coding.VolumeKey;
import awefs.common.config.ClientsKey;
import awefs.daemon.state.MetaStore;
import awefs.wire.Commands;
import awefs.wire.MetaWire;
import awefs.wire.Records;
import com.google.protobuf.ByteString;
import java.nio.file.Path;
import org.junit.jupiter.api.Test;
import org.junit.jupiter.api.io.TempDir;

class SignedLogApplierTest {
    private static final ClientsKey KEY = new ClientsKey(new VolumeKey(new byte[VolumeKey.BYTES]));

    @Test
    void aFormatCountsOnlyOnTheStoresThatItWasMadeFor(@TempDir Path directory) {
        Records.Volume.Builder volume =
                Records.Volume.newBuilder().setBlockBytes(16).setCellBytes(4);
        byte[] proposal = MetaWire.Proposal.newBuilder()
                .addFounders("m1.first")
                .setBatch(Commands.Batch.newBuilder()
                        .setFormatVolume(Commands.Format.newBuilder().setVolume(volume)))
                .build()
                .toByteArray();
        byte[] entry = MetaWire.Signed.newBuilder()
                .setProposal(ByteString.copyFrom(proposal))
                .setSignature(ByteString.copyFrom(KEY.sign(Digest.of(proposal))))
                .build()
                .toByteArray();
        try (MetaStore store = new MetaStore(directory)) {
            new SignedLogApplier(KEY.publicHalf(), "m1.second")
                    .apply(store.machine().chain(), 1, 1, entry);
            assertThat(store.machine().chain().isFormatted()).isFalse();

            new SignedLogApplier(KEY.publicHalf(), "m1.first")
                    .apply(store.machine().chain(), 1, 2, entry);
            assertThat(store.machine().chain().isFormatted()).isTrue();
        }
    }
}
