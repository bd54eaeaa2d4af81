package awefs.protocol.crypto;

import static java.nio.charset.StandardCharsets.UTF_8;
import static org.assertj.core.api.Assertions.assertThat;

import java.util.HexFormat;
import org.junit.jupiter.api.Test;

/** Each primitive as this project calls it, against its specification. */
class PublishedVectorsTest {
    private static byte[] hex(String digits) {
        return HexFormat.of().parseHex(digits);
    }

    /** RFC 5297, A.1. */
    @Test
    void aesSiv() {
        Siv siv = new Siv(hex("fffefdfcfbfaf9f8f7f6f5f4f3f2f1f0"), hex("f0f1f2f3f4f5f6f7f8f9fafbfcfdfeff"));
        byte[] associated = hex("101112131415161718191a1b1c1d1e1f2021222324252627");
        byte[] plaintext = hex("112233445566778899aabbccddee");
        byte[] sealed = hex("85632d07c6e8f37f950acd320a2ecc9340c02b9690c4dc04daef7f6afe5c");
        assertThat(siv.seal(plaintext, associated)).isEqualTo(sealed);
        assertThat(siv.open(sealed, associated)).contains(plaintext);
        assertThat(siv.open(sealed, plaintext)).isEmpty();
    }

    /** McGrew and Viega, The Galois/Counter Mode of Operation, test case 14. */
    @Test
    void aesGcm() {
        byte[] sealed = hex("00".repeat(12) + "cea7403d4d606b6e074ec5d3baf39d18" + "d0d1c8a799996bf0265b98b5d48ab919");
        assertThat(Aead.seal(new byte[32], new byte[16], new byte[0], () -> 0)).isEqualTo(sealed);
        assertThat(Aead.open(new byte[32], sealed, new byte[0])).contains(new byte[16]);
        assertThat(Aead.open(new byte[32], sealed, new byte[1])).isEmpty();
    }

    /** RFC 9180, A.3.1, with sequence number 0. */
    @Test
    void hpke() {
        byte[] point = hex("04fe8c19ce0905191ebc298a9245792531f26f0cece2460639e8bc39cb7f706a82"
                + "6a779b4cf969b8a0e539c7f62fb3d30ad6aa8f80e30f1d128aafd68a2ce72ea0");
        byte[] scalar = hex("f3ce7fdae57e1a310d87f1ebbde6f328be0a99cdbcadf4d6589cf29de4b8ffd2");
        byte[] wrapped = hex("04a92719c6195d5085104f469a8b9814d5838ff72b60501e2c4466e5e67b325ac9"
                + "8536d7b61a1af4b78e5b7f951c0900be863c403ce65c9bfcb9382657222d18c4"
                + "5ad590bb8baa577f8619db35a36311226a896e7342a6d836d8b7bcd2f20b6c7f9076ac232e3ab2523f39513434");
        byte[] info = "Ode on a Grecian Urn".getBytes(UTF_8);
        byte[] associated = "Count-0".getBytes(UTF_8);
        byte[] plaintext = "Beauty is truth, truth beauty".getBytes(UTF_8);
        assertThat(KeyWrap.unwrap(point, scalar, wrapped, info, associated)).contains(plaintext);
        assertThat(KeyWrap.unwrap(point, scalar, KeyWrap.wrap(point, info, info, associated), info, associated))
                .contains(info);
        assertThat(KeyWrap.unwrap(point, scalar, wrapped, info, info)).isEmpty();
    }
}
