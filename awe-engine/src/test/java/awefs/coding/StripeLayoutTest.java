package awefs.coding;

import static org.assertj.core.api.Assertions.assertThat;

import awefs.register.Testbed;
import java.nio.ByteBuffer;
import java.security.MessageDigest;
import java.security.NoSuchAlgorithmException;
import java.util.Arrays;
import org.junit.jupiter.api.Test;
import org.junit.jupiter.params.ParameterizedTest;
import org.junit.jupiter.params.provider.CsvSource;

class StripeLayoutTest {
    /** A body of 34 bytes: three whole cells and a short one. */
    private final StripeLayout layout = new StripeLayout(100, 3, 10);

    private final byte[] fragment = Testbed.bytes(layout.fragmentBytes());
    private final Digest hash = layout.seal(fragment);

    private byte[] reply(Range cells) {
        return ByteBuffer.allocate(cells.length() + 4 * Digest.BYTES)
                .put(fragment, cells.start(), cells.length())
                .put(fragment, 34, 4 * Digest.BYTES)
                .array();
    }

    @Test
    void theCrossChecksumIsAHashOfCellHashes() throws NoSuchAlgorithmException {
        MessageDigest list = MessageDigest.getInstance("SHA-256");
        for (int start = 0; start < 34; start += 10) {
            list.update(MessageDigest.getInstance("SHA-256")
                    .digest(Arrays.copyOfRange(fragment, start, Math.min(34, start + 10))));
        }
        assertThat(hash.toBytes()).isEqualTo(list.digest());
    }

    @ParameterizedTest
    @CsvSource({"0,1,0,10", "9,11,0,20", "10,20,10,20", "33,34,30,34", "0,34,0,34"})
    void cellsVerifyAloneAndNoChangedByteDoes(int start, int end, int cellsStart, int cellsEnd) {
        Range cells = layout.cellsAround(new Range(start, end));
        assertThat(cells).isEqualTo(new Range(cellsStart, cellsEnd));
        assertThat(layout.verify(reply(cells), cells, hash)).isTrue();

        for (int i = 0; i < reply(cells).length; i++) {
            byte[] changed = reply(cells);
            changed[i] ^= 0x10;
            assertThat(layout.verify(changed, cells, hash))
                    .as("byte %d changed", i)
                    .isFalse();
            assertThat(layout.verify(Arrays.copyOf(reply(cells), i), cells, hash))
                    .as("cut to %d", i)
                    .isFalse();
        }
    }

    @Test
    void aWholeBodyNeedsNoHashList() {
        byte[] body = Arrays.copyOf(fragment, 34);
        assertThat(layout.request(layout.body())).containsExactly(layout.body());
        assertThat(layout.answers(body, layout.body(), hash)).isTrue();
        assertThat(layout.answers(fragment, layout.body(), hash)).isFalse();

        for (int i = 0; i < body.length; i++) {
            byte[] changed = body.clone();
            changed[i] ^= 0x10;
            assertThat(layout.answers(changed, layout.body(), hash))
                    .as("byte %d changed", i)
                    .isFalse();
            assertThat(layout.answers(Arrays.copyOf(body, i), layout.body(), hash))
                    .as("cut to %d", i)
                    .isFalse();
        }
    }

    @Test
    void rejectsAnotherCellAndTrailingBytes() {
        Range first = new Range(0, 10);

        assertThat(layout.verify(reply(new Range(10, 20)), first, hash)).isFalse();
        assertThat(layout.verify(Arrays.copyOf(reply(first), reply(first).length + 1), first, hash))
                .isFalse();
    }
}
