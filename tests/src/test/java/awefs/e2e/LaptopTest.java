package awefs.e2e;

import static org.assertj.core.api.Assertions.assertThat;

import awefs.client.TestVolume;
import java.io.IOException;
import java.nio.file.Files;
import java.util.List;
import java.util.regex.Matcher;
import java.util.regex.Pattern;
import org.junit.jupiter.api.AfterEach;
import org.junit.jupiter.api.BeforeEach;
import org.junit.jupiter.api.Tag;
import org.junit.jupiter.api.Test;

/** Follows docs/laptop.md, with one S3 server for all four buckets. */
@Tag("long")
class LaptopTest {
    private final Machine machine = Machine.withFuse().withQuickCompiler();
    private S3Server server;

    @BeforeEach
    void startServer() throws IOException {
        server = new S3Server(machine.path("s3"));
        server.createBuckets(5);
        Files.writeString(
                machine.path(".aws-credentials"),
                S3Server.profile("provider", S3Server.SECRET) + S3Server.profile("wrong", "0".repeat(64)));
        machine.sh("mkdir a b; head -c 3000000 /dev/urandom >large");
    }

    @AfterEach
    void stop() {
        server.close();
        machine.close();
    }

    private String bucket(int number) {
        return " " + server.dataOption(number);
    }

    private String create() {
        return machine.sh("awefs mount --local left a --pid-file a.pid" + bucket(1) + bucket(2) + bucket(3) + bucket(4)
                + "; cp left/recovery-kit.txt kit");
    }

    @Test
    void theReadmeGoesFromMountToRecoveryWithOneProviderEmptied() throws IOException {
        Matcher block = Pattern.compile("(?s)## A laptop and four buckets.*?```sh\n(.*?)```")
                .matcher(Files.readString(Machine.CHECKOUT.resolve("README.md")));
        assertThat(block.find()).isTrue();
        List<String> halves = List.of(block.group(1)
                .replaceAll("https://[\\w.]+", server.endpoint())
                .replaceAll("profile=\\w+", "profile=provider")
                .replace("~", "$PWD/home")
                .replaceAll("(\\$PWD/home\\S*)", "\"$1\"")
                .split("(?=rm -r)"));
        machine.sh("mkdir home");

        assertThat(machine.sh(halves.get(0)))
                .contains("k = 2", "2.00 times", "only on this machine", "recovery-kit.txt");
        server.empty("bucket2");

        assertThat(machine.sh(halves.get(1))).endsWith("\nsafe");
    }

    @Test
    void aBucketThatDoesNotWorkIsNamedBeforeAnythingIsCreated() {
        String start = "awefs mount --local left a" + bucket(1);
        String closed = "http://" + TestVolume.freeAddress();

        assertThat(machine.refusal(start
                        + bucket(2).replace("provider", "wrong")
                        + bucket(9)
                        + bucket(4).replace(server.endpoint(), closed)))
                .containsPattern("b2 .*cannot put.*check the keys.*b9 .*create the bucket.*b4 .*check its endpoint")
                .doesNotContain("b1");
        assertThat(machine.refusal(
                        "FAKETIME_DONT_FAKE_MONOTONIC=1 faketime -f +2h " + start + bucket(2) + bucket(3) + " -f"))
                .containsPattern("clock is 1[12]\\d minutes ahead");
        assertThat(machine.refusal(start + bucket(2))).contains("need 3 data nodes");
        assertThat(machine.path("left")).doesNotExist();
        assertThat(server.objects("bucket1")).isEmpty();
    }

    @Test
    void twoMachinesTakeTurnsAndOneThatSleepsIsFenced() {
        create();
        machine.sh("""
                cp large a; echo first >a/note; awefs umount a
                aweadm recover right --kit kit
                awefs mount right b; cmp large b/large; echo second >b/note
                """);
        assertThat(machine.refusal("awefs mount left a")).contains("in use by", "/right since", "--take-over");

        machine.sh("""
                awefs umount b
                awefs mount left a --pid-file a.pid; [[ $(cat a/note) == second ]]; aweadm -c left status
                echo unsaved >a/draft; kill -STOP "$(cat a.pid)"
                awefs mount right b --take-over; rm b/large; echo third >b/note; awefs umount b
                kill -CONT "$(cat a.pid)"
                """);

        assertThat(machine.refusal("awefs umount a")).contains("are only in", "export");
        assertThat(machine.refusal("awefs mount left a")).contains("has gone on without them");
        assertThat(machine.sh("""
                aweadm -c left export /draft saved >/dev/null; aweadm recover left --kit left >/dev/null
                awefs mount left a; cat saved a/*; awefs umount a
                """)).isEqualTo("unsaved\nthird");
    }

    @Test
    void withoutANetworkItMountsAndListsAndSaysWhatIsOnlyLocal() throws IOException {
        create();
        machine.sh(
                "cp large a/cached; cp large a/far; awefs umount a; awefs mount left a -o timeout=3s; cmp large a/cached");
        server.stop();

        machine.sh("head -c 60000 large >a/small");
        assertThat(machine.refusal("awefs umount a"))
                .contains("is unmounted, but the changes since", "only in", "nothing is lost");
        assertThat(machine.sh("awefs mount left a -o timeout=3s; cmp large a/cached; cmp -n 60000 large a/small; ls a"))
                .isEqualTo("cached\nfar\nsmall");
        assertThat(machine.run("cat a/far").err()).contains("Input/output error");
        assertThat(machine.sh("cat left/mount.log")).contains("mounted without the buckets", "gave none");

        server.start();
        machine.python("eventually(lambda: subprocess.run('cmp -s large a/far', shell=True).returncode == 0)");
        machine.sh(
                "awefs umount a; aweadm export /small rescued --from-backup --kit kit; head -c 60000 large | cmp - rescued");
    }

    @Test
    void theFirstKitOutlivesAChangeOfProviderAndALostMachineMustBeTakenOver() {
        create();
        machine.sh("cp large a; aweadm -c left node add" + bucket(5)
                + "; aweadm -c left node drain b1; aweadm -c left node remove b1; aweadm -c left backup");
        assertThat(machine.status("left").advice()).anyMatch(line -> line.contains("recovery kit still lists b1"));
        machine.sh("aweadm -c left recovery-kit newer");
        assertThat(machine.status("left").advice()).isEmpty();
        machine.sh("kill -9 $(cat a.pid); while timeout 5 ls a >/dev/null 2>&1; do sleep 0.1; done; sleep 1");
        assertThat(machine.refusal("awefs umount a")).contains("daemon ended early");
        server.empty("bucket1");

        assertThat(machine.run("aweadm recover right --kit kit").err()).contains("in use by", "--take-over");
        assertThat(machine.path("right")).doesNotExist();
        machine.sh(
                "aweadm recover right --kit kit --take-over; awefs mount right b; cmp large b/large; awefs umount b");
    }
}
