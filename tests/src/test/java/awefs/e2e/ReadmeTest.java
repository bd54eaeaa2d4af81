package awefs.e2e;

import static org.assertj.core.api.Assertions.assertThat;

import java.io.IOException;
import java.nio.file.Files;
import java.util.regex.Matcher;
import java.util.regex.Pattern;
import org.junit.jupiter.api.Test;

class ReadmeTest {
    @Test
    void theDemonstrationDoesWhatItSays() throws IOException {
        Matcher block = Pattern.compile("(?s)## Watch a node lie.*?```sh\n(.*?)```")
                .matcher(Files.readString(Machine.CHECKOUT.resolve("README.md")));
        assertThat(block.find()).isTrue();
        try (Machine machine = Machine.withFuse()) {
            Machine.Result result = machine.run("export TMPDIR=$PWD; cd \"$CHECKOUT\"; set +e\n" + block.group(1));
            assertThat(result.err()).isEmpty();
            assertThat(result.out())
                    .contains("\nstill right\n", "Stopped 7 nodes")
                    .containsPattern("d1 +data +suspect");
        }
    }
}
