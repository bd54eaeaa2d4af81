package awefs.e2e.host;

import static org.assertj.core.api.Assertions.assertThat;

import awefs.e2e.Machine;
import java.io.IOException;
import java.nio.file.Files;
import java.util.regex.Matcher;
import java.util.regex.Pattern;
import org.junit.jupiter.api.Test;

class ReadmeTest {
    @Test
    void aNodeLies() throws IOException {
        assertThat(demonstrate("Watch a node lie"))
                .contains("\nstill right\n", "Stopped 7 nodes")
                .containsPattern("d1 +data +suspect");
    }

    @Test
    void aDeletedFileComesBack() throws IOException {
        assertThat(demonstrate("Get a deleted file back")).contains("\nnot lost\n");
    }

    @Test
    void theMachineIsLost() throws IOException {
        assertThat(demonstrate("Survive the loss of your machine")).endsWith("\nrecovered\n");
    }

    private static String demonstrate(String heading) throws IOException {
        Matcher block = Pattern.compile("(?s)## " + heading + ".*?```sh\n(.*?)```")
                .matcher(Files.readString(Machine.CHECKOUT.resolve("README.md")));
        assertThat(block.find()).isTrue();
        try (Machine machine = Machine.withFuse()) {
            Machine.Result result = machine.run("export TMPDIR=$PWD; cd \"$CHECKOUT\"; set +e\n" + block.group(1));
            assertThat(result.err().lines()).as("only progress").allMatch(line -> line.endsWith(" ..."));
            return result.out();
        }
    }
}
