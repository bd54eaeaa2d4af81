package awefs.client.certification;

import awefs.coding.Digest;
import awefs.coding.VolumeKey;
import awefs.config.identity.Authority;
import awefs.config.identity.ClientsKey;
import awefs.config.identity.Credentials;
import awefs.protocol.crypto.KeyWrap;
import awefs.wire.MetaWire;
import com.google.protobuf.ByteString;
import java.security.cert.CertificateEncodingException;

/** Signs a client's log entries with a key of its own. */
public final class EntrySigner {

    private final ClientsKey own;
    private final MetaWire.Signer signer;

    public EntrySigner(Credentials credentials) {

        this.own = new ClientsKey(new VolumeKey(KeyWrap.scalar(credentials.key())));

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
        return MetaWire.Signed.newBuilder()
                .setProposal(ByteString.copyFrom(bytes))
                .setSigner(signer)
                .setOwnSignature(ByteString.copyFrom(own.sign(digest)))
                .build();
    }
}
