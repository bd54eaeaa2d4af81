package awefs.metanode.service;

import static org.assertj.core.api.Assertions.assertThat;

import awefs.coding.VolumeKey;
import awefs.config.identity.Authority;
import awefs.config.identity.ClientsKey;
import awefs.config.identity.Identity;
import awefs.config.identity.Role;
import awefs.fuzz.FuzzTarget;
import awefs.metanode.state.MetaStore;
import awefs.wire.Commands;
import awefs.wire.MetaWire;
import awefs.wire.Records;
import com.google.protobuf.ByteString;
import java.nio.file.Path;
import java.util.List;

/** With Byzantine metadata, a log entry that no client signed neither stops a replica nor changes its state. */
public final class LogEntryFuzz implements FuzzTarget {
    private final SignedLogApplier applier = new SignedLogApplier(
            new EntrySignatures(
                    new ClientsKey(new VolumeKey(new byte[VolumeKey.BYTES])).publicHalf(),
                    Authority.create("v")
                            .issue(new Identity("v", Role.META, "m1"))
                            .ca()),
            "m1.a");
    private final MetaStore store;

    public LogEntryFuzz(Path directory) {
        store = new MetaStore(directory);
    }

    @Override
    public List<byte[]> samples() {
        Records.Volume.Builder volume =
                Records.Volume.newBuilder().setBlockBytes(16).setCellBytes(4);
        MetaWire.Proposal format = MetaWire.Proposal.newBuilder()
                .addFounders("m1.a")
                .setBatch(Commands.Batch.newBuilder()
                        .setFormatVolume(Commands.Format.newBuilder().setVolume(volume)))
                .build();
        return List.of(MetaWire.Signed.newBuilder()
                .setProposal(format.toByteString())
                .setSignature(ByteString.copyFrom(new byte[64]))
                .build()
                .toByteArray());
    }

    @Override
    public void accept(byte[] input) {
        applier.apply(store.machine(), 1, 1, input);
        assertThat(store.machine().appliedIndex()).isEqualTo(-1);
    }
}
