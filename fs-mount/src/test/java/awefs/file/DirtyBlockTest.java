package awefs.file;

import static org.assertj.core.api.Assertions.assertThat;

import awefs.coding.Range;
import java.nio.ByteBuffer;
import java.util.Arrays;
import java.util.Random;
import org.junit.jupiter.api.Test;

class DirtyBlockTest {
    private static final int BLOCK_BYTES = 256;

    @Test
    void patchesAndThePackedFormBothGiveTheLastBytesWritten() {
        for (int seed = 0; seed < 500; seed++) {
            Random random = new Random(seed);
            DirtyBlock block = new DirtyBlock(BLOCK_BYTES, 1);
            byte[] model = new byte[BLOCK_BYTES];
            for (int length = 1 + random.nextInt(30), mark = 1;
                    block.fits(length);
                    length = 1 + random.nextInt(30), mark++) {
                int offset = random.nextInt(BLOCK_BYTES - length + 1);
                Arrays.fill(model, offset, offset + length, (byte) mark);
                block.write(offset, ByteBuffer.wrap(model, offset, length), length);
            }

            byte[] patched = new byte[BLOCK_BYTES];
            block.patches(Range.ALL)
                    .forEach(patch -> System.arraycopy(
                            patch.bytes(),
                            patch.offset(),
                            patched,
                            patch.range().start(),
                            patch.range().length()));
            byte[] unpacked = new byte[BLOCK_BYTES];
            DirtyBlock.Packed packed = block.pack();
            ByteBuffer bytes = ByteBuffer.wrap(
                    packed.bytes(), packed.part().start(), packed.part().length());
            packed.runs().forEach(run -> bytes.get(unpacked, run.start(), run.length()));

            assertThat(patched).as("seed %d", seed).isEqualTo(model).isEqualTo(unpacked);
            assertThat(bytes.array()).as("no hole is stored").doesNotContain(0);
        }
    }
}
