package awefs.jmh;

import awefs.coding.Digest;
import awefs.coding.ErasureCode;
import awefs.coding.Geometry;
import awefs.coding.Redundancy;
import awefs.coding.StripeCipher;
import awefs.coding.StripeLayout;
import awefs.coding.VolumeKey;
import awefs.directory.StripeId;
import java.util.List;
import java.util.Map;
import java.util.SplittableRandom;
import java.util.stream.Stream;
import org.openjdk.jmh.annotations.Benchmark;
import org.openjdk.jmh.annotations.Fork;
import org.openjdk.jmh.annotations.Measurement;
import org.openjdk.jmh.annotations.OperationsPerInvocation;
import org.openjdk.jmh.annotations.Scope;
import org.openjdk.jmh.annotations.Setup;
import org.openjdk.jmh.annotations.State;
import org.openjdk.jmh.annotations.Warmup;

/** What a client does to each 4 MiB block with t = 1 and k = 4. An operation is one MiB of the file. */
@State(Scope.Thread)
@Fork(1)
@Warmup(iterations = 3, time = 1)
@Measurement(iterations = 5, time = 1)
@OperationsPerInvocation(4)
public class StripeBenchmark {
    private static final Redundancy REDUNDANCY = new Redundancy(1, 4);
    private static final int BLOCK_BYTES = Geometry.STANDARD.blockBytes();
    private static final StripeLayout LAYOUT =
            new StripeLayout(BLOCK_BYTES, REDUNDANCY.k(), Geometry.STANDARD.cellBytes());

    private final ErasureCode fastest = ErasureCode.fastest(REDUNDANCY);
    private final ErasureCode portable = ErasureCode.portable(REDUNDANCY);
    private final StripeCipher cipher = new VolumeKey(new byte[VolumeKey.BYTES]).cipherFor(new byte[StripeId.BYTES]);
    private final byte[] block = new byte[BLOCK_BYTES];
    private final byte[][] fragments = new byte[REDUNDANCY.n()][LAYOUT.fragmentBytes()];

    @Setup
    public void fill() {
        new SplittableRandom(1).nextBytes(block);
        fastest.encode(encrypt(), LAYOUT.bodyBytes());
    }

    @Benchmark
    public byte[][] encrypt() {
        for (int i = 0; i < LAYOUT.k(); i++) {
            cipher.apply(LAYOUT.slice(i), block, LAYOUT.slice(i).start(), fragments[i], 0);
        }
        return fragments;
    }

    @Benchmark
    public byte[][] encode() {
        fastest.encode(fragments, LAYOUT.bodyBytes());
        return fragments;
    }

    @Benchmark
    public byte[][] encodeWithoutIsal() {
        portable.encode(fragments, LAYOUT.bodyBytes());
        return fragments;
    }

    @Benchmark
    public byte[][] rebuildTwoFragments() {
        return fastest.reconstruct(
                Map.of(2, fragments[2], 3, fragments[3], 4, fragments[4], 5, fragments[5]), LAYOUT.bodyBytes());
    }

    @Benchmark
    public List<Digest> hashSixFragments() {
        return Stream.of(fragments).map(LAYOUT::seal).toList();
    }
}
