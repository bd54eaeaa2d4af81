package awefs.e2e;

import static java.nio.charset.StandardCharsets.UTF_8;
import static org.assertj.core.api.Assertions.assertThat;

import awefs.client.TestVolume;
import awefs.config.identity.Role;
import awefs.config.node.Address;
import awefs.upkeep.status.Status;
import java.io.IOException;
import java.nio.ByteBuffer;
import java.nio.file.Files;
import java.util.Map;
import java.util.function.ToLongFunction;
import java.util.stream.Collectors;
import java.util.stream.IntStream;
import org.junit.jupiter.api.AfterEach;
import org.junit.jupiter.api.BeforeEach;
import org.junit.jupiter.api.Tag;
import org.junit.jupiter.api.Test;
import org.junit.jupiter.api.condition.EnabledIfEnvironmentVariable;

/** Volumes on buckets, through the commands of docs/buckets.md. */
@Tag("long")
class BucketVolumeTest {
    private final Machine machine = Machine.withFuse();
    private S3Server server;

    @BeforeEach
    void startServer() throws IOException {
        server = new S3Server(machine.path("s3"));
        server.createBuckets(5);
        Files.writeString(machine.path(".aws-credentials"), S3Server.profile("provider", S3Server.SECRET));
        machine.sh("head -c 9000000 /dev/urandom >large; echo 'small file' >small");
    }

    @AfterEach
    void stop() {
        server.close();
        machine.close();
    }

    private String bucket(int number) {
        return server.dataOption(number) + ",capacity=1G";
    }

    @Test
    void fourBucketsSurviveTamperingAndAreRepairedSweptAndDrained() {
        create(1, 2, 3, 4);
        machine.sh("""
                awefs mount vault mnt -o noupkeep; cp large small mnt; awefs umount mnt
                """);
        Map<String, byte[]> honest = largeFragments("bucket1");
        server.objects("bucket1").keySet().stream()
                .filter(key -> key.contains("/b1/0"))
                .forEach(key -> server.put(
                        "bucket1",
                        key,
                        ByteBuffer.wrap(server.get("bucket1", key))
                                .put("tampered".getBytes(UTF_8))
                                .array()));
        machine.sh("awefs mount vault mnt -o noupkeep; cmp large mnt/large; cmp small mnt/small; awefs umount mnt");
        assertThat(machine.job("vault", "scrub").ok()).isFalse();
        assertThat(machine.status("vault").nodes())
                .filteredOn(node -> node.state().equals("suspect"))
                .extracting(Status.Node::name)
                .containsExactly("b1");

        assertThat(machine.job("vault", "repair").ok()).isTrue();
        assertThat(largeFragments("bucket1"))
                .isNotEmpty()
                .usingRecursiveComparison()
                .isEqualTo(honest);
        String leftover = honest.keySet().iterator().next().replaceFirst("[^/]*$", "%032d%050d".formatted(1, 1));
        server.put("bucket1", leftover, new byte[8]);
        assertThat(machine.job("vault", "gc").counts()).containsEntry("fragments", 1L);

        assertThat(server.objects("bucket1")).doesNotContainKey(leftover);
        machine.sh("""
                aweadm -c vault node add %s
                aweadm -c vault node drain b2; aweadm -c vault node remove b2
                aweadm -c vault scrub; aweadm -c vault backup --file metadata.backup
                if grep -r %s vault .state m1.log .output; then exit 1; fi
                """.formatted(bucket(5), S3Server.SECRET));
        assertThat(server.objects("bucket2").keySet())
                .filteredOn(key -> !key.endsWith("identity.toml"))
                .singleElement()
                .asString()
                .matches(".*/0{15}2[0-9a-f]{66}");
        Status status = machine.status("vault");
        assertThat(status.health()).isEqualTo("ok");
        assertThat(status.storedBytes()).isBetween(17_900_000L, 18_100_000L);

        // The buckets and the kit are the whole volume, also while one provider is gone.
        server.empty("bucket3");
        machine.sh("""
                aweadm export / rescued --from-backup --kit vault/recovery-kit.txt
                cmp large rescued/large; cmp small rescued/small
                """);
    }

    private void create(int... numbers) {
        machine.sh("""
            aweadm init vault --meta m1=%s %s
            setsid --fork aweadm node run "$PWD/vault/m1" >m1.log 2>&1
            aweadm -c vault format; mkdir mnt
            """.formatted(
                        TestVolume.freeAddressPair(),
                        IntStream.of(numbers).mapToObj(this::bucket).collect(Collectors.joining(" "))));
    }

    private Map<String, byte[]> largeFragments(String bucket) {
        return server.objects(bucket).entrySet().stream()
                .filter(object -> object.getKey().contains("/0000000000000000") && object.getValue() > 100_000)
                .collect(Collectors.toMap(Map.Entry::getKey, object -> server.get(bucket, object.getKey())));
    }

    private long sumOfBuckets(ToLongFunction<Status.Node> count) {
        return machine.status("vault").nodes().stream()
                .filter(node -> node.has(Role.DATA))
                .mapToLong(count)
                .sum();
    }

    @Test
    void bucketsAreSparedByTheCacheTheScrubAndAnIdleMount() {
        create(1, 2, 3, 4);
        machine.sh("""
            aweadm -c vault set compression zstd; seq 3000000 >text
            awefs mount vault mnt -o noupkeep; cp large text mnt; awefs umount mnt
            awefs mount vault mnt -o noupkeep; cmp large mnt/large; cmp text mnt/text; awefs umount mnt
            """);
        long stored = machine.status("vault").storedBytes();
        assertThat(stored).isBetween(18_000_000L, 24_000_000L);
        long read = sumOfBuckets(Status.Node::receivedBytes);
        assertThat(read).isBetween(stored / 2, stored / 10 * 6);

        assertThat(machine.job("vault", "scrub --sample").ok()).isTrue();
        assertThat(sumOfBuckets(Status.Node::receivedBytes) - read).isBetween(stored / 300, stored / 30);

        Address metrics = TestVolume.freeAddress();
        machine.python("""
            def count(name):
                lines = sh("curl -sf --noproxy '*' http://%1$s/metrics").splitlines()
                return sum(float(line.split()[1]) for line in lines if line.startswith('awefs_node_' + name + '_total{node="b'))
            sh('awefs mount vault mnt --metrics %1$s; cmp large mnt/large; cmp text mnt/text')
            assert 0 < count('received_bytes') < 100_000, count('received_bytes')
            # The first round of upkeep lists each bucket, after which the count stands still.
            time.sleep(12)
            seen = [count('requests')]
            while len(seen) < 23 or seen[-23] != seen[-1]:
                assert len(seen) < 60, seen
                time.sleep(1)
                seen.append(count('requests'))
            sh('awefs umount mnt; aweadm export /text rescued --from-backup --kit vault/recovery-kit.txt; cmp text rescued')
            """.formatted(metrics));
    }

    @Test
    @EnabledIfEnvironmentVariable(
            named = "AWEFS_S3",
            matches = "garage|minio",
            disabledReason = "the others have no quota to set")
    void bucketsOverTheirQuotaGiveNoSpaceAndSayWhy() throws IOException {
        server.createBucket("bucket6", "1500000");
        server.createBucket("bucket7", "1500000");
        create(1, 2, 6, 7);

        Machine.Result copy = machine.run("awefs mount vault mnt -o noupkeep; cp large mnt");

        assertThat(copy.err()).contains("No space left on device");
        assertThat(machine.logs()).containsPattern("b6 .*is full.*quota");
        Status status = machine.status("vault");
        assertThat(status.nodes())
                .filteredOn(node -> node.state().equals(Status.Node.FULL))
                .extracting(Status.Node::name)
                .containsExactly("b6", "b7");
        assertThat(status.advice()).anyMatch(line -> line.matches("b7 is full .*quota.*"));
        machine.sh("cp small mnt; cmp small mnt/small");
    }

    @Test
    void bucketsAndDaemonsMix() {
        machine.sh("aweadm cluster up cluster --meta-nodes 1 --capacity 1G");
        String withoutProfile = "aweadm -c cluster node add " + bucket(1).replace(",profile=provider", "");
        assertThat(machine.refusal(withoutProfile)).contains("set AWS_ACCESS_KEY_ID");

        machine.sh("""
                export AWS_ACCESS_KEY_ID=%s AWS_SECRET_ACCESS_KEY=%s
                %s
                mkdir mnt; awefs mount cluster mnt -o noupkeep
                split -b 200000 large mnt/part; aweadm -c cluster register put name large
                aweadm cluster fault cluster d1 corrupt
                awefs umount mnt; awefs mount cluster mnt -o noupkeep
                cat mnt/part* | cmp large; awefs umount mnt
                aweadm -c cluster register get name | cmp large
                """.formatted(S3Server.KEY_ID, S3Server.SECRET, withoutProfile));
        assertThat(server.objects("bucket1")).hasSizeGreaterThan(10);
        assertThat(machine.refusal("aweadm -c cluster node drain d1")).contains("not buckets");
    }
}
