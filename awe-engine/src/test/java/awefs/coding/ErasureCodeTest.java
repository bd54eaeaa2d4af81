package awefs.coding;

import static org.assertj.core.api.Assertions.assertThat;
import static org.assertj.core.api.Assertions.assertThatThrownBy;
import static org.junit.jupiter.api.Assumptions.assumeTrue;

import java.util.Arrays;
import java.util.BitSet;
import java.util.Map;
import java.util.SplittableRandom;
import java.util.TreeMap;
import java.util.stream.IntStream;
import org.junit.jupiter.api.Test;
import org.junit.jupiter.params.ParameterizedTest;
import org.junit.jupiter.params.provider.CsvSource;

class ErasureCodeTest {
    /** Odd, and long enough to cross to ISA-L in several pieces. */
    private static final int SHARD_BYTES = 40_003;

    private static byte[][] encoded(ErasureCode code, int length) {
        byte[][] shards = new byte[code.redundancy().n()][length];
        SplittableRandom random = new SplittableRandom(length);
        IntStream.range(0, code.redundancy().k()).forEach(i -> random.nextBytes(shards[i]));
        code.encode(shards, length);
        return shards;
    }

    private static void assertRebuildsFromAnyK(ErasureCode code, byte[][] shards) {
        for (int kept = 0; kept < 1 << shards.length; kept++) {
            if (Integer.bitCount(kept) == code.redundancy().k()) {
                Map<Integer, byte[]> present = new TreeMap<>();
                BitSet.valueOf(new long[] {kept}).stream().forEach(i -> present.put(i, shards[i].clone()));
                assertThat(Arrays.deepEquals(code.reconstruct(present, shards[0].length), shards))
                        .as("from %s", present.keySet())
                        .isTrue();
            }
        }
    }

    @ParameterizedTest
    @CsvSource({"0,1", "0,4", "1,1", "2,1", "1,2", "1,4", "2,3", "3,2"})
    void anyKShardsRebuildTheRest(int t, int k) {
        ErasureCode code = ErasureCode.portable(new Redundancy(t, k));
        assertRebuildsFromAnyK(code, encoded(code, 101));
    }

    @ParameterizedTest
    @CsvSource({"0,1", "0,4", "1,1", "2,1", "1,2", "1,4", "2,3", "4,2", "1,10"})
    void isalGivesTheSameBytesAsBackblaze(int t, int k) {
        requireIsal();
        ErasureCode isal = ErasureCode.fastest(new Redundancy(t, k));
        for (int length : new int[] {1, 2047, 2048, 16_385, SHARD_BYTES}) {
            byte[][] expected = encoded(ErasureCode.portable(isal.redundancy()), length);
            assertThat(Arrays.deepEquals(encoded(isal, length), expected))
                    .as("%d bytes", length)
                    .isTrue();
            assertRebuildsFromAnyK(isal, expected);
        }
    }

    @Test
    void theWidestCodeWorks() {
        ErasureCode code = ErasureCode.fastest(new Redundancy(100, 55));
        byte[][] shards = encoded(code, 2100);
        Map<Integer, byte[]> lastK = new TreeMap<>();
        IntStream.range(200, 255).forEach(i -> lastK.put(i, shards[i]));

        assertThat(Arrays.deepEquals(code.reconstruct(lastK, 2100), shards)).isTrue();
    }

    @ParameterizedTest
    @CsvSource({"-1,1", "1,0", "100,56", "2147483647,3"})
    void refusesImpossibleParameters(int t, int k) {
        assertThatThrownBy(() -> new Redundancy(t, k)).isInstanceOf(IllegalArgumentException.class);
    }

    private static void requireIsal() {
        if (!ErasureCode.isVectorised()) {
            String message = "ISA-L is not compared with Backblaze, because libisal2 is not installed";
            assertThat(System.getenv("CI")).as(message).isNotEqualTo("true");
            System.err.println("SKIPPED: " + message);
            assumeTrue(false, message);
        }
    }
}
