package awefs.leaderless;

import static org.assertj.core.api.Assertions.assertThat;

import awefs.coding.Geometry;
import awefs.coding.Redundancy;
import awefs.directory.Stripe;
import awefs.register.Testbed;
import java.util.Arrays;
import java.util.stream.IntStream;
import org.junit.jupiter.params.ParameterizedTest;
import org.junit.jupiter.params.provider.CsvSource;

/** Table 2 of the paper, against the bytes that cross the {@code DataNode} interface for 4 MiB values. */
class CostTest {
    private static final int VALUE_BYTES = 4 << 20;
    private static final double TOLERANCE = 1.02;

    @ParameterizedTest
    @CsvSource({"1,1", "1,2", "1,4", "2,3", "2,8"})
    void countedBytesMatchTable2(int t, int k) {
        Redundancy redundancy = new Redundancy(t, k);
        Testbed data = new Testbed(redundancy, Geometry.STANDARD, redundancy.n());
        DirectoryBed bed = new DirectoryBed(data);
        NamedRegisters writer = bed.start(0).registers();
        double fragment = (double) VALUE_BYTES / k;
        double stripe = redundancy.n() * fragment;

        bed.loop.await(writer.put("name", Testbed.bytes(VALUE_BYTES)));
        long write = data.bytesWritten;
        long healthyRead = countRead(bed);
        LeaderlessDirectory reader = bed.start(1).directory();
        Stripe stored = bed.loop
                .await(reader.scan(reader.register("name")))
                .stripes()
                .values()
                .iterator()
                .next();
        IntStream.range(0, t).forEach(index -> data.holderOf(stored, index).behaviour = Testbed.Behaviour.CORRUPT);
        long readPastLiars = countRead(bed);
        long atRest = overwrite(bed, writer);
        bed.loop.await(reader.announce(reader.register("name"), 1));
        long underARead = overwrite(bed, writer);

        System.out.printf(
                "t=%d k=%d: write %d, read %d, read past t liars %d, stored %d, stored under a stuck read %d%n",
                t, k, write, healthyRead, readPastLiars, atRest, underARead);
        assertThat((double) write).isBetween(stripe, stripe * TOLERANCE);
        assertThat((double) healthyRead).isBetween((double) VALUE_BYTES, VALUE_BYTES * TOLERANCE);
        assertThat((double) atRest).isBetween(stripe, stripe * TOLERANCE);
        assertThat(underARead).isEqualTo(3 * atRest);
        assertThat(readPastLiars).isGreaterThan(healthyRead).isLessThanOrEqualTo((t + k) * (long) Math.ceil(fragment));
    }

    private static long countRead(DirectoryBed bed) {
        bed.data.bytesRead = 0;
        byte[] value = bed.loop.await(bed.start(2).registers().get("name")).orElseThrow();
        bed.settle();
        assertThat(Arrays.mismatch(value, Testbed.bytes(VALUE_BYTES))).isEqualTo(-1);
        return bed.data.bytesRead;
    }

    private static long overwrite(DirectoryBed bed, NamedRegisters writer) {
        IntStream.range(0, 4).forEach(i -> bed.loop.await(writer.put("name", new byte[VALUE_BYTES])));
        bed.settle();
        return bed.data.storedBytes();
    }
}
