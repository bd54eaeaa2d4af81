package awefs.vfs;

import static java.nio.charset.StandardCharsets.ISO_8859_1;
import static org.assertj.core.api.Assertions.assertThat;

import awefs.async.Futures;
import awefs.client.cache.DiskCache;
import awefs.config.text.FileTrees;
import awefs.directory.FragmentKey;
import awefs.model.status.Totals;
import awefs.upkeep.job.Pace;
import awefs.upkeep.repair.Scrub;
import java.io.IOException;
import java.nio.file.Files;
import java.nio.file.Path;
import java.util.ArrayList;
import java.util.Arrays;
import java.util.List;
import java.util.concurrent.CompletableFuture;
import org.junit.jupiter.api.BeforeEach;
import org.junit.jupiter.api.Test;
import org.junit.jupiter.api.io.TempDir;
import org.junit.jupiter.params.ParameterizedTest;
import org.junit.jupiter.params.provider.ValueSource;

/** The disk cache, behind the mounts of a simulated volume. */
class DiskCacheTest extends LinkBed {
    private static final int BYTES = 10 * MIB;

    @TempDir
    Path directory;

    @BeforeEach
    void storeFiles() {
        start(2, 1);
        store(3, BYTES);
    }

    /** Reads a file on a new mount, and returns the bytes that crossed for each of its bytes. */
    private double read(int file, long limitBytes) {
        long before = volume.network().down.carriedBytes();
        Vfs mount = mount();
        try (DiskCache cache = new DiskCache(volume.host(), directory, limitBytes)) {
            client.members().setCache(cache);
            assertReads(mount, file, MountBed.bytes(file, BYTES));
        }
        unmount(mount);
        return (double) (volume.network().down.carriedBytes() - before) / BYTES;
    }

    private List<Path> files() throws IOException {
        return FileTrees.list(directory.resolve("awefs-fragments"));
    }

    private long size() throws IOException {
        return files().stream().mapToLong(file -> file.toFile().length()).sum();
    }

    @Test
    void aSecondReadMovesNextToNothingAndTheDiskHasNoPlainBytes() throws IOException {
        assertThat(read(0, 64 * MIB)).isBetween(1.0, 1.1);
        assertThat(read(0, 64 * MIB)).isLessThan(0.01);

        String plain = new String(MountBed.bytes(0, 32), ISO_8859_1);
        for (Path file : files()) {
            assertThat(Files.readString(file, ISO_8859_1).contains(plain)).isFalse();
        }
    }

    @ParameterizedTest
    @ValueSource(strings = {"d1", "d2", "d3", "d4"})
    void whatWasReadRoundANodeIsFoundAgain(String node) {
        volume.stop(node);
        read(0, 64 * MIB);
        volume.start(node);
        assertThat(read(0, 64 * MIB)).isLessThan(0.01);
    }

    @ParameterizedTest
    @ValueSource(strings = {"flipped", "cut", "emptied", "grown", "deleted", "linked"})
    void damageCostsOnlyAFetchAndIsMended(String damage) throws IOException {
        read(0, 64 * MIB);
        Path bystander = Files.writeString(directory.resolve("bystander"), "mine");
        for (Path file : files().stream().filter(file -> !file.endsWith("lock")).toList()) {
            byte[] bytes = Files.readAllBytes(file);
            bytes[bytes.length / 2] ^= 1;
            Files.delete(file);
            switch (damage) {
                case "flipped" -> Files.write(file, bytes);
                case "cut" -> Files.write(file, Arrays.copyOf(bytes, bytes.length / 3));
                case "emptied" -> Files.write(file, new byte[bytes.length]);
                case "grown" -> Files.write(file, Arrays.copyOf(bytes, 2 * bytes.length));
                case "linked" -> Files.createSymbolicLink(file, bystander);
                default -> {}
            }
        }

        assertThat(read(0, 64 * MIB)).isGreaterThan(0.4);

        assertThat(volume.client().meta().state().totals().nodes().values()).noneMatch(Totals.Node::suspect);
        assertThat(bystander).hasContent("mine");
        read(0, 64 * MIB);
        assertThat(read(0, 64 * MIB)).isLessThan(0.01);
    }

    @Test
    void whatWasUsedLongestAgoMakesRoomAndNothingElseIsTouched() throws IOException {
        read(0, 25 * MIB);
        Path foreign = Files.writeString(directory.resolve("awefs-fragments/notes"), "mine");
        read(1, 25 * MIB);
        read(0, 25 * MIB);
        read(2, 25 * MIB);

        assertThat(size()).isBetween(20L * MIB, 25L * MIB);
        assertThat(read(0, 25 * MIB)).isLessThan(0.01);
        assertThat(read(1, 3 * MIB)).isGreaterThan(0.5);
        assertThat(size()).isLessThan(3L * MIB);
        assertThat(foreign).hasContent("mine");
    }

    @Test
    void mountsThatShareItStayWithinOneLimitTogether() throws IOException {
        List<CompletableFuture<Void>> readers = new ArrayList<>();
        for (int file : List.of(0, 1, 2, 0)) {
            Vfs mount = mount();
            DiskCache cache = new DiskCache(volume.host(), directory, 12 * MIB);
            client.members().setCache(cache);
            readers.add(volume.host().start(() -> {
                assertReads(mount, file, MountBed.bytes(file, BYTES));
                cache.close();
            }));
        }
        volume.await(Futures.all(readers));

        assertThat(size()).isBetween(6L * MIB, 12L * MIB);
    }

    @Test
    void aScrubAsksTheNodesWhateverIsCached() {
        read(0, 64 * MIB);
        mount();
        client.members().setCache(new DiskCache(volume.host(), directory, 64 * MIB));
        List<FragmentKey> lost = volume.dataNode("d1").dataKeys();
        lost.forEach(volume.dataNode("d1")::lose);

        assertThat(Scrub.job().run(client, Pace.FULL_SPEED).counts()).containsEntry("badFragments", (long) lost.size());
    }
}
