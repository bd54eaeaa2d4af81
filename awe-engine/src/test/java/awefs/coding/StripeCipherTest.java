package awefs.coding;

import static org.assertj.core.api.Assertions.assertThat;

import awefs.register.Testbed;
import java.security.GeneralSecurityException;
import java.util.Arrays;
import java.util.stream.Stream;
import javax.crypto.Cipher;
import javax.crypto.spec.IvParameterSpec;
import javax.crypto.spec.SecretKeySpec;
import org.junit.jupiter.api.Test;

class StripeCipherTest {
    private static final byte[] STRIPE = {1, 2, 3};

    @Test
    void anyPartMatchesOnePassOfAesCtr() throws GeneralSecurityException {
        byte[] plain = Testbed.bytes(30_000);
        Cipher reference = Cipher.getInstance("AES/CTR/NoPadding");
        reference.init(
                Cipher.ENCRYPT_MODE,
                new SecretKeySpec(Testbed.KEY.derive("stripe", STRIPE), "AES"),
                new IvParameterSpec(new byte[16]));
        byte[] expected = reference.doFinal(plain);

        for (int start : new int[] {0, 1, 15, 16, 17, 4095, 4097, 8191}) {
            for (int length : new int[] {0, 1, 15, 16, 17, 8192, 8193, 20_001}) {
                byte[] target = new byte[3 + length];
                Testbed.KEY.cipherFor(STRIPE).apply(Range.sized(start, length), plain, start, target, 3);
                assertThat(Arrays.copyOfRange(target, 3, target.length))
                        .isEqualTo(Arrays.copyOfRange(expected, start, start + length));
            }
        }
    }

    @Test
    void derivedKeysDependOnTheSecretThePurposeAndTheSubject() {
        assertThat(Stream.of(
                                Testbed.KEY.derive("stripe", STRIPE),
                                Testbed.KEY.derive("stripe", new byte[] {1, 2, 4}),
                                Testbed.KEY.derive("other", STRIPE),
                                Testbed.KEY.derive("strip", new byte[] {'e', 1, 2, 3}),
                                new VolumeKey(new byte[VolumeKey.BYTES]).derive("stripe", STRIPE))
                        .map(Digest::fromBytes))
                .doesNotHaveDuplicates();
    }
}
