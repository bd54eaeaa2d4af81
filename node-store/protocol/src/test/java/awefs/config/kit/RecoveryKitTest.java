package awefs.config.kit;

import static java.nio.charset.StandardCharsets.UTF_16;
import static java.nio.charset.StandardCharsets.UTF_16LE;
import static java.nio.charset.StandardCharsets.UTF_8;
import static org.assertj.core.api.Assertions.assertThat;
import static org.assertj.core.api.Assertions.assertThatThrownBy;

import awefs.coding.Redundancy;
import awefs.config.node.Address;
import awefs.config.text.RefusedException;
import awefs.config.volume.VolumeConfig;
import awefs.config.volume.VolumeHome;
import awefs.config.volume.VolumePlan;
import awefs.config.volume.VolumeSettings;
import java.io.IOException;
import java.nio.charset.Charset;
import java.nio.file.Files;
import java.nio.file.Path;
import java.nio.file.attribute.PosixFilePermissions;
import java.time.Duration;
import java.util.ArrayList;
import java.util.List;
import java.util.Random;
import java.util.function.UnaryOperator;
import org.junit.jupiter.api.BeforeEach;
import org.junit.jupiter.api.Test;
import org.junit.jupiter.api.io.TempDir;

class RecoveryKitTest {
    @TempDir
    Path directory;

    private VolumeConfig config;
    private RecoveryKit kit;
    private Path file;
    private String text;

    @BeforeEach
    void writeKit() throws IOException {
        config = create("volume");
        kit = RecoveryKit.of(config);
        file = directory.resolve("kit.txt");
        kit.write(file);
        text = Files.readString(file);
    }

    private VolumeConfig create(String name) {
        List<VolumePlan.Node> nodes = new ArrayList<>();
        for (int i = 1; i <= 4; i++) {
            Path disk = directory.resolve("disk \u00e9" + i);
            nodes.add(VolumePlan.Node.data("d" + i, new Address("host" + i, 7400), 1L << 30, "d" + i, disk));
        }
        nodes.add(VolumePlan.Node.replica("m1", new Address("host1", 7410), new Address("host1", 7411)));
        return new VolumeHome(directory.resolve(name))
                .create(new VolumePlan(
                        new Redundancy(1, 2), Duration.ofSeconds(7), VolumeSettings.DEFAULT, nodes, false));
    }

    private RecoveryKit read(String content, Charset charset) throws IOException {
        return RecoveryKit.read(Files.write(file, content.getBytes(charset)));
    }

    private void assertRefused(String content, String cause) {
        assertThatThrownBy(() -> read(content, UTF_8))
                .isInstanceOf(RefusedException.class)
                .hasMessageContainingAll(file.toString(), cause, "; ");
    }

    @Test
    void aKitIsSmallPrivateAndGivesTheDirectoryBack() throws IOException {
        assertThat(Files.size(file)).isLessThan(5000);
        assertThat(PosixFilePermissions.toString(Files.getPosixFilePermissions(file)))
                .isEqualTo("rw-------");

        RebuiltHome rebuilt =
                new RebuiltHome(new VolumeHome(directory.resolve("new")), RecoveryKit.read(file), record -> {});
        rebuilt.writeKeys();
        VolumeConfig again = rebuilt.writeVolumeFile();

        assertThat(again.dataNodes()).isEqualTo(config.dataNodes());
        assertThat(again.dataNodes().get(0).disk()).isEqualTo(directory.resolve("disk \u00e91"));
        assertThat(again.replicas()).isEqualTo(config.replicas());
        assertThat(again.redundancy()).isEqualTo(config.redundancy());
        assertThat(again.readKey().fingerprint()).isEqualTo(config.readKey().fingerprint());
        assertThat(again.readCredentials().ca())
                .isEqualTo(config.readCredentials().ca());
        assertThat(directory.resolve("new/keys/raft-ca-key.pem"))
                .hasSameTextualContentAs(directory.resolve("volume/keys/raft-ca-key.pem"));
    }

    @Test
    void aKitSurvivesMailAndEditors() throws IOException {
        for (int seed = 0; seed < 300; seed++) {
            Random random = new Random(seed);
            int width = 20 + random.nextInt(200);
            List<UnaryOperator<String>> changes = List.of(
                    kept -> kept.replace("\n", " ").replaceAll(".{" + width + "}", "$0\n"),
                    kept -> kept.replace("\n", " \t\n"),
                    kept -> kept.replace("\n", "=20\n"),
                    kept -> kept.replace("-----", "\u2014\u2013"),
                    kept -> kept.replaceAll("(?m)^", "> "),
                    kept -> kept.replaceAll("(?m)^", ">>"),
                    kept -> kept.replace(" ", "\u00a0"),
                    kept -> kept.replace("\n", "\n\n"),
                    kept -> "Subject: Fwd: the kit\n\nGr\u00fc\u00dfe,\n" + kept + "\n-- \nSent from my phone\n",
                    kept -> kept.substring(0, kept.length() / 2) + "\n[...]\n" + kept,
                    kept -> kept.replace("\n", "\r\n"),
                    kept -> "\ufeff" + kept,
                    String::strip);
            String changed = text;
            for (UnaryOperator<String> change : changes) {
                changed = random.nextInt(3) == 0 ? change.apply(changed) : changed;
            }
            Charset charset = List.of(UTF_8, UTF_16, UTF_16LE, Charset.forName("windows-1252"))
                    .get(random.nextInt(4));
            assertThat(read(changed, charset)).as("seed %d", seed).isEqualTo(kit);
        }
    }

    @Test
    void everyChangedLostOrAddedCharacterIsNoticed() {
        int first = text.indexOf("KIT-----\n") + "KIT-----\n".length();
        int end = text.indexOf("-----END");
        for (int seed = 0; seed < 600; seed++) {
            Random random = new Random(seed);
            int at = seed < 8 ? end - 2 - seed : seed < 16 ? first + seed - 8 : random.nextInt(first, end);
            if (text.charAt(at) != '\n') {
                String other = text.charAt(at) == 'A' ? "B" : "A";
                String put = List.of(other, "", other + text.charAt(at), "?").get(random.nextInt(4));
                assertRefused(text.substring(0, at) + put + text.substring(at + 1), "is damaged");
            }
        }
    }

    @Test
    void aKitThatIsCutOrIsNoneSaysSo() throws IOException {
        int first = text.indexOf("KIT-----\n") + "KIT-----\n".length();
        for (int length = first; length < text.lastIndexOf("KIT-----"); length += 37) {
            assertRefused(text.substring(0, length), "is cut short");
        }
        assertRefused(text.substring(first), "has lost its beginning");
        assertRefused(text.substring(0, first + 65) + text.substring(first + 130), "letters and digits");
        assertRefused("", "is empty");
        assertRefused(Files.readString(config.file()), "is not a recovery kit");
    }

    @Test
    void theKitsOfTwoVolumesInOneFileAreRefused() throws IOException {
        Path other = directory.resolve("other.txt");
        RecoveryKit.of(create("other")).write(other);
        assertRefused(text + Files.readString(other), "several volumes");
    }

    @Test
    void aKitReplacesOnlyAKitOfItsOwnVolume() throws IOException {
        kit.write(file);
        RecoveryKit other = RecoveryKit.of(create("other"));
        assertThatThrownBy(() -> other.write(file)).hasMessageContaining("another volume");
        assertThat(file).hasContent(text);
        assertThatThrownBy(() -> kit.write(config.keyFile())).hasMessageContaining("not a whole recovery kit");
        assertThatThrownBy(() -> kit.write(directory)).hasMessageContaining("not a plain file");
    }

    @Test
    void notesBesideAKitAreNeverOverwritten() throws IOException {
        VolumeHome home = new VolumeHome(config.directory());
        Path own = Files.writeString(RecoveryKit.fileIn(home), text + "The buckets' keys are in the safe.");

        assertThatThrownBy(() -> kit.write(own)).hasMessageContaining("has other text");
        new RebuiltHome(home, kit, record -> {}).writeKit(config, kit.hosting());

        assertThat(own).hasContent(text);
        assertThat(Path.of(own + ".old-1")).content().endsWith("in the safe.");
    }

    @Test
    void aVolumeFileWithItsKeysServesAsAKitIfTheyBelongTogether() throws IOException {
        assertThat(RecoveryKit.read(config.directory())).isEqualTo(kit);
        assertThat(RecoveryKit.read(config.file())).isEqualTo(kit);

        Path caKey = config.directory().resolve("keys/ca-key.pem");
        Files.writeString(caKey, Files.readString(create("other").directory().resolve("keys/ca-key.pem")));
        assertThatThrownBy(() -> RecoveryKit.read(config.directory())).hasMessageContaining("another volume");
        Files.delete(caKey);
        assertThatThrownBy(() -> RecoveryKit.read(config.directory())).hasMessageContaining("has no keys/ca-key.pem");

        kit.write(config.directory().resolve(RecoveryKit.FILE_NAME));
        assertThat(RecoveryKit.read(config.directory())).isEqualTo(kit);
    }

    @Test
    void aKeyThatIsInTheWayIsKept() throws IOException {
        Files.writeString(config.keyFile(), "damaged");
        new RebuiltHome(new VolumeHome(config.directory()), kit, record -> {}).writeKeys();
        assertThat(config.keyFile()).hasContent(kit.volumeKey());
        assertThat(config.directory().resolve("keys/volume.key.old-1")).hasContent("damaged");
    }
}
