package awefs.client.certification;

import awefs.coding.Digest;
import awefs.coding.VolumeKey;
import awefs.common.config.Authority;
import awefs.common.config.ClientsKey;
import awefs.common.config.Credentials;
import awefs.common.config.FormatVersion;
import awefs.common.crypto.KeyWrap;
import awefs.wire.MetaWire;
import com.google.protobuf.ByteString;
import java.security.cert.CertificateEncodingException;
import java.util.function.IntSupplier;

/** Signs a client's log entries with a key of its own, and for replicas that go by format 1 with the shared one too. */
public final class EntrySigner {
    private final ClientsKey shared;
    private final ClientsKey own;
    private final MetaWire.Signer signer;
    private final IntSupplier format;

    public EntrySigner(VolumeKey key, Credentials credentials, IntSupplier format) {
        this.shared = new ClientsKey(key);
        this.own = new ClientsKey(new VolumeKey(KeyWrap.scalar(credentials.key())));
        this.format = format;
        try {
            this.signer = MetaWire.Signer.newBuilder()
                    .setCertificate(
                            ByteString.copyFrom(credentials.certificate().getEncoded()))
                    .setPublicKey(ByteString.fromHex(own.publicHalf().hex()))
                    .setEndorsement(ByteString.copyFrom(
                            Authority.sign(credentials.key(), ClientsKey.endorsed(own.publicHalf()))))
                    .build();
        } catch (CertificateEncodingException e) {
            throw new IllegalStateException("a certificate that was read can be written", e);
        }
    }

    public MetaWire.Signed sign(MetaWire.Proposal proposal) {
        byte[] bytes = proposal.toByteArray();
        Digest digest = Digest.of(bytes);
        MetaWire.Signed.Builder entry = MetaWire.Signed.newBuilder()
                .setProposal(ByteString.copyFrom(bytes))
                .setSigner(signer)
                .setOwnSignature(ByteString.copyFrom(own.sign(digest)));
        if (format.getAsInt() < FormatVersion.SECOND) {
            entry.setSignature(ByteString.copyFrom(shared.sign(digest)));
        }
        return entry.build();
    }
}
