package awefs.coding;

import com.backblaze.erasure.CodingLoop;
import com.backblaze.erasure.InputOutputByteTableCodingLoop;
import com.backblaze.erasure.ReedSolomon;
import java.util.Map;

/** The paper's Encode and Reconstruct: a systematic Reed-Solomon code with Backblaze's matrix. */
public final class ErasureCode {
    private static final CodingLoop PORTABLE = new InputOutputByteTableCodingLoop();

    private final Redundancy redundancy;
    private final ReedSolomon code;

    private ErasureCode(Redundancy redundancy, CodingLoop loop) {
        this.redundancy = redundancy;
        this.code = new ReedSolomon(redundancy.k(), 2 * redundancy.t(), loop);
    }

    /** Codes with ISA-L where it is installed, and otherwise in Java. Both give the same bytes. */
    public static ErasureCode fastest(Redundancy redundancy) {
        return new ErasureCode(redundancy, new IsalCodingLoop(PORTABLE));
    }

    public static ErasureCode portable(Redundancy redundancy) {
        return new ErasureCode(redundancy, PORTABLE);
    }

    /** Whether {@link #fastest} uses ISA-L. */
    public static boolean isVectorised() {
        return IsalCodingLoop.isInstalled();
    }

    public Redundancy redundancy() {
        return redundancy;
    }

    /** Computes the first {@code length} bytes of each parity shard from the {@code k} data shards before them. */
    public void encode(byte[][] shards, int length) {
        if (redundancy.t() > 0) {
            code.encodeParity(shards, 0, length);
        }
    }

    /**
     * Rebuilds the first {@code length} bytes of every shard that is absent.
     *
     * @param present at least {@code k} arrays of one size, by shard index
     * @return all {@code n} shards
     */
    public byte[][] reconstruct(Map<Integer, byte[]> present, int length) {
        int arrayBytes = present.values().iterator().next().length;
        byte[][] shards = new byte[redundancy.n()][];
        boolean[] isPresent = new boolean[shards.length];
        for (int i = 0; i < shards.length; i++) {
            byte[] shard = present.get(i);
            isPresent[i] = shard != null;
            shards[i] = shard != null ? shard : new byte[arrayBytes];
        }
        if (present.size() < shards.length) {
            code.decodeMissing(shards, isPresent, 0, length);
        }
        return shards;
    }
}
