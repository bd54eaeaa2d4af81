package awefs.config.identity;

import static java.nio.charset.StandardCharsets.UTF_8;

import awefs.coding.Digest;
import awefs.coding.VolumeKey;
import java.util.HexFormat;
import org.bouncycastle.math.ec.rfc8032.Ed25519;

/**
 * A key with which log entries are signed when the metadata is Byzantine. In format 1 all clients derived one from the
 * volume key, and replicas keep its public half to replay such a log. Now each derives its own from its certificate's
 * key.
 *
 * <p>It is Ed25519 from Bouncy Castle rather than the key of a client's certificate, because every replica checks every
 * entry, and Java 17's own elliptic curves are slow.
 */
public final class ClientsKey {
    private final byte[] secret;
    private final byte[] point = new byte[Ed25519.PUBLIC_KEY_SIZE];

    /** The half that checks signatures. */
    public record Public(String hex) {
        public Public {
            if (!hex.matches("[0-9a-f]{64}")) {
                throw new IllegalArgumentException("copy it from the node.toml of another replica");
            }
        }

        public boolean signed(Digest digest, byte[] signature) {
            return signature.length == Ed25519.SIGNATURE_SIZE
                    && Ed25519.verify(signature, 0, HexFormat.of().parseHex(hex), 0, digest.toBytes(), 0, Digest.BYTES);
        }
    }

    public ClientsKey(VolumeKey key) {
        secret = key.derive("log entries", new byte[0]);
        Ed25519.generatePublicKey(secret, 0, point, 0);
    }

    /** What a certificate's key signs, to vouch for the public half of its client's own key. */
    public static byte[] endorsed(Public key) {
        return ("AWEFS log entries are signed with " + key.hex()).getBytes(UTF_8);
    }

    public Public publicHalf() {
        return new Public(HexFormat.of().formatHex(point));
    }

    public byte[] sign(Digest digest) {
        byte[] signature = new byte[Ed25519.SIGNATURE_SIZE];
        Ed25519.sign(secret, 0, point, 0, digest.toBytes(), 0, Digest.BYTES, signature, 0);
        return signature;
    }
}
