package awefs.e2e;

import static org.assertj.core.api.Assertions.assertThat;

import awefs.config.node.Address;
import awefs.config.text.RefusedException;
import awefs.upkeep.status.Status;
import java.io.IOException;
import java.nio.file.Files;
import java.util.HashSet;
import org.junit.jupiter.api.AfterEach;
import org.junit.jupiter.api.BeforeEach;
import org.junit.jupiter.api.Tag;
import org.junit.jupiter.api.Test;

/** Volumes on buckets, through the commands of docs/deployment.md. */
@Tag("long")
class BucketVolumeTest {
    private final Machine machine = Machine.withFuse();
    private S3Server server;

    @BeforeEach
    void startServer() throws IOException {
        server = new S3Server(machine.path("s3"));
        for (int i = 1; i <= 5; i++) {
            server.createBucket("bucket" + i);
        }
        Files.writeString(machine.path(".aws-credentials"), S3Server.profile("provider", S3Server.SECRET));
        machine.sh("head -c 9000000 /dev/urandom >large; echo 'small file' >small");
    }

    @AfterEach
    void stop() {
        server.close();
        machine.close();
    }

    private String bucket(int number) {
        return "--data b%d=s3://bucket%d/awefs,endpoint=%s,profile=provider,capacity=1G"
                .formatted(number, number, server.endpoint());
    }

    @Test
    void fourBucketsSurviveTamperingAndAreRepairedSweptAndDrained() {
        machine.sh("aweadm init vault --meta m1=%s %s %s %s %s"
                .formatted(freePairOfPorts(), bucket(1), bucket(2), bucket(3), bucket(4)));
        machine.sh("""
                setsid --fork aweadm node run "$PWD/vault/m1" >m1.log 2>&1
                aweadm -c vault format
                mkdir mnt; awefs mount vault mnt -o noupkeep; cp large small mnt; awefs umount mnt
                cp -a s3/bucket1 honest
                for object in s3/bucket1/awefs/*/b1/0*; do printf tampered | dd of="$object" conv=notrunc status=none; done
                awefs mount vault mnt -o noupkeep; cmp large mnt/large; cmp small mnt/small; awefs umount mnt
                """);
        assertThat(machine.job("vault", "scrub").ok()).isFalse();
        assertThat(machine.status("vault").nodes())
                .filteredOn(node -> node.state().equals("suspect"))
                .extracting(Status.Node::name)
                .containsExactly("b1");

        assertThat(machine.job("vault", "repair").ok()).isTrue();
        machine.sh("""
                fragments() { (cd $1; find . -type f -name '0000000000000000*' -size +100k -exec sha256sum {} + | sort); }
                [[ $(fragments honest) && $(fragments honest) == $(fragments s3/bucket1) ]]
                folder=$(echo s3/bucket1/awefs/*/b1); echo leftover >$folder/$(printf '%032d' 1)$(printf '%050d' 1)
                """);
        assertThat(machine.job("vault", "gc").counts()).containsEntry("fragments", 1L);

        machine.sh("""
                [[ -z $(grep -rl leftover s3/bucket1) ]]
                aweadm -c vault node add %s
                aweadm -c vault node drain b2; aweadm -c vault node remove b2
                [[ $(find s3/bucket2 -type f -not -name identity.toml -printf '%%f') =~ ^0{15}2[0-9a-f]{66}$ ]]
                aweadm -c vault scrub; aweadm -c vault backup --file metadata.backup
                if grep -r %s vault .state m1.log .output; then exit 1; fi
                """.formatted(bucket(5), S3Server.SECRET));
        Status status = machine.status("vault");
        assertThat(status.health()).isEqualTo("ok");
        assertThat(status.storedBytes()).isBetween(17_900_000L, 18_100_000L);

        // The buckets and the kit are the whole volume, also while one provider is gone.
        machine.sh("""
                mv s3/bucket3 gone
                aweadm export / rescued --from-backup --kit vault/recovery-kit.txt
                cmp large rescued/large; cmp small rescued/small
                """);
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
                [[ $(find s3/bucket1 -type f | wc -l) -gt 10 ]]
                aweadm cluster fault cluster d1 corrupt
                awefs umount mnt; awefs mount cluster mnt -o noupkeep
                cat mnt/part* | cmp large; awefs umount mnt
                aweadm -c cluster register get name | cmp large
                """.formatted(S3Server.KEY_ID, S3Server.SECRET, withoutProfile));
        assertThat(machine.refusal("aweadm -c cluster node drain d1")).contains("not buckets");
    }

    /** A replica also takes the port after its own. */
    private static Address freePairOfPorts() {
        while (true) {
            Address first = Address.freeOnLoopback(new HashSet<>());
            try {
                new Address(first.host(), first.port() + 1).requireFree();
                return first;
            } catch (RefusedException taken) {
                continue;
            }
        }
    }
}
