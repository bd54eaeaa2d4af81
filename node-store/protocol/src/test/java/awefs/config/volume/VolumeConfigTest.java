package awefs.config.volume;

import static java.nio.charset.StandardCharsets.UTF_8;
import static org.assertj.core.api.Assertions.assertThat;
import static org.assertj.core.api.Assertions.assertThatThrownBy;

import awefs.config.node.Address;
import awefs.config.text.RefusedException;
import awefs.config.text.Units;
import java.io.IOException;
import java.nio.file.Files;
import java.nio.file.Path;
import java.util.List;
import org.junit.jupiter.api.io.TempDir;
import org.junit.jupiter.params.ParameterizedTest;
import org.junit.jupiter.params.provider.CsvSource;
import org.junit.jupiter.params.provider.ValueSource;

class VolumeConfigTest {
    private static final String CLEAN = """
            format = 1
            volume = "example"
            t = 0
            k = 1
            timeout = "30s"

            [[data]]
            name = "d1"
            address = "store1.example:7400"
            capacity = "10G"

            [[meta]]
            name = "m1"
            address = "[::1]:7401"
            """;

    @TempDir
    Path directory;

    private VolumeConfig read(byte[] bytes) throws IOException {
        return VolumeConfig.read(Files.write(directory.resolve("volume.toml"), bytes));
    }

    @ParameterizedTest
    @ValueSource(strings = {"UTF-8", "UTF-16LE", "UTF-16BE"})
    void readsAFileHoweverAnEditorSavedIt(String charset) throws IOException {
        VolumeConfig clean = read(CLEAN.getBytes(UTF_8));
        assertThat(clean.timeout()).hasSeconds(30);
        assertThat(clean.dataNodes().get(0).capacityBytes()).isEqualTo(10L << 30);
        assertThat(clean.replicas().get(0).address()).isEqualTo(new Address("::1", 7401));
        for (String text : List.of(CLEAN, CLEAN.replace("\n", "\r\n"), CLEAN.replace("\n", "\r"))) {
            assertThat(read(("\uFEFF" + text).getBytes(charset))).isEqualTo(clean);
            if (charset.equals("UTF-8")) {
                assertThat(read(text.getBytes(charset))).isEqualTo(clean);
            } else {
                assertThatThrownBy(() -> read(text.getBytes(charset)))
                        .hasMessageContaining("byte-order mark; save it as UTF-8");
            }
        }
    }

    @ParameterizedTest
    @CsvSource(delimiter = '|', textBlock = """
            timeout =     | timeuot =     | volume.toml:5: timeuot: no such setting; did you mean timeout?
            "30s"         | "soon"        | volume.toml:5: timeout: "soon" will not do; write a duration
            "10G"         | 10G           | volume.toml:10:
            "10G"         | 10            | volume.toml:10: capacity: "10" will not do; that is less than 1 MiB
            example:7400  | example       | volume.toml:9: address: "store1.example" will not do; write HOST:PORT
            k = 1         | k = 0         | volume.toml:4: k: "0" will not do
            "m1"          | "d1"          | volume.toml:13: name: two nodes are called d1
            [[meta]]      | [meta]        | volume.toml:12: meta: start each with the line [[meta]]
            name = "d1"   | #             | volume.toml:7: name is missing
            format = 1    | format = 4    | has format 4, but this program knows only up to format 3
            """)
    void namesTheLineAndTheFix(String right, String wrong, String message) {
        assertThatThrownBy(() -> read(CLEAN.replace(right, wrong).getBytes(UTF_8)))
                .isInstanceOf(RefusedException.class)
                .hasMessageContaining(message);
    }

    @ParameterizedTest
    @CsvSource({"10G,10737418240", "10 GiB,10737418240", "10gb,10000000000", "1.5k,1536", "123,123"})
    void readsSizes(String text, long bytes) {
        assertThat(Units.parseSize(text)).isEqualTo(bytes);
    }

    @ParameterizedTest
    @CsvSource({"30s,30000", "30,30000", "1.5 min,90000", "2h,7200000", "250ms,250"})
    void readsDurations(String text, long millis) {
        assertThat(Units.parseDuration(text)).hasMillis(millis);
    }
}
