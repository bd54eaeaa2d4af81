package awefs.client.connections;

import static java.nio.charset.StandardCharsets.UTF_8;

import awefs.coding.VolumeKey;
import awefs.config.identity.Authority;
import awefs.config.identity.Credentials;
import awefs.model.volume.Keyring;
import awefs.protocol.codec.KeyringCodec;
import awefs.protocol.crypto.Aead;
import awefs.protocol.crypto.KeyWrap;
import com.google.protobuf.ByteString;
import java.nio.ByteBuffer;
import java.security.cert.X509Certificate;
import java.util.Arrays;
import java.util.List;
import java.util.Optional;
import java.util.random.RandomGenerator;
import java.util.stream.IntStream;
import java.util.stream.Stream;

/** Makes and opens keyrings. The newest key is wrapped for each certificate, and opens the earlier ones. */
public final class Keyrings {
    private static final byte[] INFO = "AWEFS data key".getBytes(UTF_8);
    private static final byte[] KIT_INFO = "AWEFS data key for the recovery kit".getBytes(UTF_8);
    private static final byte[] NOTHING = {};

    private Keyrings() {}

    /**
     * Signs a keyring.
     *
     * @param secrets of the generations from 1 on
     * @param recipients their wrappings are made anew
     */
    public static Keyring issue(
            Authority authority,
            long serial,
            List<byte[]> secrets,
            List<Keyring.Recipient> recipients,
            RandomGenerator random) {
        byte[] newest = secrets.get(secrets.size() - 1);
        ByteBuffer earlier = ByteBuffer.allocate((secrets.size() - 1) * VolumeKey.BYTES);
        secrets.subList(0, secrets.size() - 1).forEach(earlier::put);
        Keyring unsigned = new Keyring(
                serial,
                secrets.size(),
                recipients.stream()
                        .map(one -> new Keyring.Recipient(
                                one.name(),
                                one.publicKey(),
                                ByteString.copyFrom(
                                        KeyWrap.wrap(one.publicKey().toByteArray(), newest, INFO, NOTHING))))
                        .toList(),
                ByteString.copyFrom(Aead.seal(keyOfEarlier(newest), earlier.array(), NOTHING, random)),
                ByteString.EMPTY);
        return unsigned.signed(ByteString.copyFrom(authority.sign(KeyringCodec.statement(unsigned))));
    }

    /**
     * The secrets of the generations from 1 on. Nothing if the CA has not signed it, or it is not for this client.
     *
     * @param stored those that the operator's directory has. They count only if they open this keyring, since a
     *     rotation that was killed may have left one that the volume never took.
     */
    public static Optional<List<byte[]>> open(Keyring keyring, Credentials own, List<byte[]> stored) {
        byte[] point = KeyWrap.point(own.certificate().getPublicKey());
        return keyring.recipients().stream()
                .filter(recipient -> recipient.publicKey().equals(ByteString.copyFrom(point)))
                .findAny()
                .flatMap(recipient -> KeyWrap.unwrap(
                        point, KeyWrap.scalar(own.key()), recipient.wrapped().toByteArray(), INFO, NOTHING))
                .or(() -> stored.stream()
                        .skip(Math.max(0, keyring.generation() - 1))
                        .findFirst())
                .flatMap(newest -> secrets(keyring, own.ca(), newest));
    }

    /**
     * Any client can wrap a key for the CA, whose private key only the recovery kit and the operator's directory have.
     */
    public static ByteString wrapForKit(X509Certificate ca, VolumeKey newest) {
        return ByteString.copyFrom(KeyWrap.wrap(KeyWrap.point(ca.getPublicKey()), newest.toBytes(), KIT_INFO, NOTHING));
    }

    /** Opens a keyring with what {@link #wrapForKit} gave. */
    public static Optional<List<byte[]>> openWithKit(
            Keyring keyring, ByteString wrapped, Authority authority, X509Certificate ca) {
        return authority.unwrap(wrapped.toByteArray(), KIT_INFO).flatMap(newest -> secrets(keyring, ca, newest));
    }

    private static Optional<List<byte[]>> secrets(Keyring keyring, X509Certificate ca, byte[] newestKey) {
        return Optional.of(newestKey)
                .filter(newest -> Authority.isSigned(
                        ca, KeyringCodec.statement(keyring), keyring.signature().toByteArray()))
                .flatMap(newest -> Aead.open(
                                keyOfEarlier(newest), keyring.earlier().toByteArray(), NOTHING)
                        .map(earlier -> Stream.concat(
                                        IntStream.range(0, earlier.length / VolumeKey.BYTES)
                                                .mapToObj(i -> Arrays.copyOfRange(
                                                        earlier, i * VolumeKey.BYTES, (i + 1) * VolumeKey.BYTES)),
                                        Stream.of(newest))
                                .toList()));
    }

    private static byte[] keyOfEarlier(byte[] newest) {
        return new VolumeKey(newest).derive("earlier keys", NOTHING);
    }
}
