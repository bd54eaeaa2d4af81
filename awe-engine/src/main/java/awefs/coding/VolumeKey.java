package awefs.coding;

import static java.nio.charset.StandardCharsets.UTF_8;

import java.nio.ByteBuffer;
import java.security.GeneralSecurityException;
import java.util.List;
import javax.crypto.Mac;
import javax.crypto.spec.SecretKeySpec;

/** The secret that clients share and nodes never see, with the later generations of it that this client has learnt. */
public final class VolumeKey {
    public static final int BYTES = 32;

    private final SecretKeySpec secret;

    private volatile List<VolumeKey> later = List.of();

    public VolumeKey(byte[] secret) {
        if (secret.length != BYTES) {
            throw new IllegalArgumentException("a volume key has " + BYTES + " bytes, not " + secret.length);
        }
        this.secret = new SecretKeySpec(secret, "HmacSHA256");
    }

    /** HMAC-SHA-256 of {@code subject}. Different purposes give unrelated results. */
    public byte[] derive(String purpose, byte[] subject) {
        try {
            Mac mac = Mac.getInstance("HmacSHA256");
            mac.init(secret);
            mac.update(purpose.getBytes(UTF_8));
            mac.update((byte) 0);
            return mac.doFinal(subject);
        } catch (GeneralSecurityException e) {
            throw new IllegalStateException("every Java runtime has HMAC-SHA-256", e);
        }
    }

    /** Takes the secrets of the generations from 1 on, unless more are known. */
    public synchronized void learn(List<byte[]> secrets) {
        if (secrets.size() > later.size()) {
            later = secrets.stream().map(VolumeKey::new).toList();
        }
    }

    public int newestGeneration() {
        return later.size();
    }

    public VolumeKey generation(int generation) {
        List<VolumeKey> known = later;
        if (generation < Encoding.FIRST_GENERATION || generation > known.size()) {
            throw new IllegalStateException(
                    "this client has no key of generation " + generation + "; run aweadm renew for it");
        }
        return generation == Encoding.FIRST_GENERATION ? this : known.get(generation - 1);
    }

    /** The secret of this generation alone, for wrapping. */
    public byte[] toBytes() {
        return secret.getEncoded();
    }

    /** A public value that tells this key from a wrong one. */
    public Digest fingerprint() {
        return Digest.fromBytes(derive("fingerprint", new byte[0]));
    }

    /** The cipher of a stripe of format 1. The id must never name other bytes, or the key stream would repeat. */
    public StripeCipher cipherFor(byte[] stripeId) {
        return new StripeCipher(derive("stripe", stripeId));
    }

    /** The cipher of a stripe that records how it was made. */
    public StripeCipher cipherFor(byte[] stripeId, Encoding encoding) {
        return new StripeCipher(generation(encoding.keyGeneration())
                .derive(
                        "salted stripe",
                        ByteBuffer.allocate(stripeId.length + Salt.BYTES)
                                .put(stripeId)
                                .put(encoding.salt().toBytes())
                                .array()));
    }
}
