package awefs.vfs;

import static java.nio.charset.StandardCharsets.UTF_8;
import static org.assertj.core.api.Assertions.assertThat;

import awefs.client.VolumeClient;
import awefs.model.status.Totals;
import awefs.protocol.codec.StripeOps;
import awefs.upkeep.access.SettingsChange;
import awefs.upkeep.job.Pace;
import awefs.upkeep.recode.Recoding;
import awefs.vfs.kernel.OpenFlags;
import com.google.protobuf.ByteString;
import java.nio.ByteBuffer;
import java.time.Duration;
import java.util.Arrays;
import java.util.List;
import java.util.Random;
import java.util.stream.IntStream;
import org.junit.jupiter.api.BeforeEach;
import org.junit.jupiter.api.Test;

/** What compression saves and costs. The volume's simulation mixes it with every fault. */
class CompressionTest extends LinkBed {
    private Vfs mount;

    @BeforeEach
    void compress() {
        start(2, 1);
        set("zstd");
        mount = mount();
    }

    private void set(String compression) {
        VolumeClient admin = volume.client();
        SettingsChange.apply(admin.meta(), admin.connections(), settings -> settings.with("compression", compression));
    }

    private static byte[] text(int seed, int length) {
        Random random = new Random(seed);
        StringBuilder text = new StringBuilder();
        while (text.length() < length) {
            text.append("a line of a log, with the number ")
                    .append(random.nextInt(1000))
                    .append('\n');
        }
        return Arrays.copyOf(text.toString().getBytes(UTF_8), length);
    }

    private long storedBytes() {
        volume.host().sleep(Duration.ofSeconds(10));
        Totals totals = client.meta().state().totals();
        assertThat(totals.stagedBytes()).isZero();
        return totals.stripeBytes();
    }

    @Test
    void largeFilesAndPackedOnesShrinkAndOutliveTheSetting() {
        List<Integer> sizes = List.of(9 * MIB + 1, 1, 100, 5000, 8192, 8193, 65_536, 65_537);
        IntStream.range(0, sizes.size()).forEach(file -> write(mount, file, text(file, sizes.get(file))));
        assertThat(storedBytes()).isBetween(100_000L, (long) MIB);

        set("none");
        assertThat(Recoding.reshaping(1).run(client, Pace.FULL_SPEED).ok()).isTrue();

        Vfs other = mount();
        IntStream.range(0, sizes.size()).forEach(file -> assertReads(other, file, text(file, sizes.get(file))));
        assertThat(storedBytes()).isGreaterThan(9L * MIB);
    }

    @Test
    void aReshapeEndsAlthoughAStripeShrinksToTheSizeOfThoseThatAreCopied() {
        volume.close();
        start(4, 1);
        set("zstd");
        write(mount(), 0, new byte[MIB]);
        assertThat(storedBytes()).isLessThan(8192);

        assertThat(Recoding.reshaping(3).run(client, Pace.FULL_SPEED).ok()).isTrue();

        assertReads(mount(), 0, new byte[MIB]);
    }

    @Test
    void whatDoesNotCompressIsStoredAsWithoutIt() {
        write(mount, 0, MountBed.bytes(0, 5 * MIB));

        assertThat(storedBytes()).isEqualTo(5L * MIB);
        assertThat(client.meta()
                        .ask(StripeOps.page(ByteString.EMPTY, 100, false))
                        .stripes())
                .allMatch(stripe -> stripe.frames() == null);
    }

    @Test
    void aRandomReadFetchesOneFrameOfWhateverKind() {
        byte[] model = text(0, 8 * MIB);
        System.arraycopy(MountBed.bytes(0, 3 * MIB), 0, model, MIB + 77, 3 * MIB);
        write(mount, 0, model);
        assertThat(storedBytes()).isBetween(3L * MIB, 4L * MIB);
        Descriptor file = open(mount(), 0, new OpenFlags(0));
        Random random = new Random(1);
        long before = volume.network().down.carriedBytes();

        for (int i = 0; i < 200; i++) {
            int offset = random.nextInt(model.length - 4096);
            ByteBuffer found = ByteBuffer.allocate(4096);
            file.read(self, offset, found);
            assertThat(found.array()).isEqualTo(Arrays.copyOfRange(model, offset, offset + 4096));
        }

        assertThat((volume.network().down.carriedBytes() - before) / 200).isLessThan(24 << 10);
    }
}
