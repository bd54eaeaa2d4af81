package awefs.metanode.service;

import static org.assertj.core.api.Assertions.assertThat;

import awefs.client.certification.EntrySigner;
import awefs.coding.Digest;
import awefs.coding.VolumeKey;
import awefs.config.identity.Authority;
import awefs.config.identity.ClientsKey;
import awefs.config.identity.Credentials;
import awefs.config.identity.Identity;
import awefs.config.identity.Role;
import awefs.config.text.FormatVersion;
import awefs.metanode.state.MetaStore;
import awefs.wire.Commands;
import awefs.wire.MetaWire;
import awefs.wire.Records;
import com.google.protobuf.ByteString;
import java.nio.file.Path;
import java.util.Optional;
import java.util.stream.Stream;
import org.junit.jupiter.api.Test;
import org.junit.jupiter.api.io.TempDir;

class SignedLogApplierTest {
    private static final ClientsKey KEY = new ClientsKey(new VolumeKey(new byte[VolumeKey.BYTES]));

    private static final Authority CA = Authority.create("volume");

    private final EntrySignatures signatures = new EntrySignatures(
            KEY.publicHalf(), CA.issue(new Identity("v", Role.META, "m1")).ca());

    private static Credentials client(Authority issuer, String name, boolean readOnly) {
        return issuer.issue(new Identity("v", Role.CLIENT, name, readOnly));
    }

    /** A client of format 2 signed with both keys while its volume had format 1. */
    private EntrySignatures.Access access(Credentials signer, int format) {
        MetaWire.Signed entry = new EntrySigner(signer).sign(MetaWire.Proposal.getDefaultInstance());
        return access(
                entry.toBuilder()
                        .setSignature(ByteString.copyFrom(KEY.sign(SignedLogApplier.digest(entry))))
                        .build(),
                format);
    }

    private EntrySignatures.Access access(MetaWire.Signed entry, int format) {
        Records.Client revoked = Records.Client.newBuilder()
                .setName("lost")
                .setRevocation(ByteString.copyFromUtf8("signed"))
                .build();
        return signatures.check(
                entry,
                SignedLogApplier.digest(entry),
                Optional.of(Records.Volume.newBuilder()
                        .setFormat(format)
                        .addClients(revoked)
                        .build()));
    }

    @Test
    void inFormatTwoOnlyAClientsOwnKeyCountsAlthoughEachAlsoSignsWithTheSharedOne() {
        assertThat(access(client(CA, "desk", false), 2)).isEqualTo(EntrySignatures.Access.WRITE);
        assertThat(access(client(CA, "kiosk", true), 2)).isEqualTo(EntrySignatures.Access.READ);
        assertThat(Stream.of(
                        client(CA, "lost", false),
                        client(Authority.create("volume"), "desk", false),
                        CA.issue(new Identity("v", Role.META, "m2"))))
                .allMatch(signer -> access(signer, 2) == EntrySignatures.Access.NONE
                        && access(signer, 1) == EntrySignatures.Access.WRITE);
    }

    @Test
    void inFormatOneAClientsOwnKeyCountsOnlyForABatchOfThisProgram() {
        assertThat(access(batch(client(CA, "desk", false), FormatVersion.FIRST), 1))
                .isEqualTo(EntrySignatures.Access.NONE);
        assertThat(access(batch(client(CA, "desk", false), FormatVersion.SECOND), 1))
                .isEqualTo(EntrySignatures.Access.NONE);
        assertThat(access(batch(client(CA, "desk", false), FormatVersion.THIRD), 1))
                .isEqualTo(EntrySignatures.Access.WRITE);
        assertThat(access(batch(client(CA, "kiosk", true), FormatVersion.THIRD), 1))
                .isEqualTo(EntrySignatures.Access.READ);
        assertThat(access(batch(client(CA, "lost", false), FormatVersion.THIRD), 1))
                .isEqualTo(EntrySignatures.Access.NONE);
    }

    private static MetaWire.Signed batch(Credentials signer, int format) {
        return new EntrySigner(signer)
                .sign(MetaWire.Proposal.newBuilder()
                        .setBatch(Commands.Batch.newBuilder().setFormat(format))
                        .build());
    }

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
            new SignedLogApplier(signatures, "m1.second").apply(store.machine(), 1, 1, entry);
            assertThat(store.machine().chain().volume()).isEmpty();

            new SignedLogApplier(signatures, "m1.first").apply(store.machine(), 1, 2, entry);
            assertThat(store.machine().chain().volume()).isPresent();
        }
    }
}
