package awefs.cli;

import static org.assertj.core.api.Assertions.assertThat;

import java.util.stream.Stream;
import org.junit.jupiter.api.Test;
import picocli.CommandLine;

class HelpTest {
    private static Stream<CommandLine> withDescendants(CommandLine command) {
        return Stream.concat(
                Stream.of(command), command.getSubcommands().values().stream().flatMap(HelpTest::withDescendants));
    }

    @Test
    void everyCommandsHelpHasAnExampleOfThatCommand() {
        assertThat(Stream.of(new Awefs(), new Aweadm()).map(Main::commandLine).flatMap(HelpTest::withDescendants))
                .filteredOn(command -> !command.getCommandSpec().usageMessage().hidden())
                .hasSizeGreaterThan(30)
                .allSatisfy(command -> assertThat(command.getUsageMessage().split("Example:")[1])
                        .contains(command.getCommandName()));
    }
}
