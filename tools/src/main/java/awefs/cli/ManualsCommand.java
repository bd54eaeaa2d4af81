package awefs.cli;

import awefs.config.text.TextFiles;
import java.nio.file.Path;
import java.util.List;
import java.util.Locale;
import java.util.stream.Collectors;
import java.util.stream.Stream;
import picocli.AutoComplete;
import picocli.CommandLine;
import picocli.CommandLine.Command;
import picocli.CommandLine.Model.ArgSpec;
import picocli.CommandLine.Model.CommandSpec;
import picocli.CommandLine.Model.OptionSpec;
import picocli.CommandLine.Parameters;

/** Writes the man pages and shell completion from the commands themselves, so that they cannot fall behind. */
@Command(name = "manuals", hidden = true)
final class ManualsCommand implements Runnable {
    @Parameters
    Path share;

    @Override
    public void run() {
        for (Object program : List.of(new Awefs(), new Aweadm())) {
            CommandLine command = Main.commandLine(program);
            String name = command.getCommandName();
            TextFiles.write(share.resolve("bash-completion/completions/" + name), AutoComplete.bash(name, command));
            TextFiles.write(share.resolve("man/man1/" + name + ".1"), page(command));
        }
    }

    private static String page(CommandLine program) {
        CommandSpec spec = program.getCommandSpec();
        return ".TH %s 1\n.SH NAME\n%s \\- %s\n.SH SYNOPSIS\n%s\n.SH DESCRIPTION\n%s%s.SH COMMANDS\n%s.SH SEE ALSO\nThe manual in /usr/share/doc/awefs.\n"
                .formatted(
                        spec.name().toUpperCase(Locale.ROOT),
                        spec.name(),
                        text(spec.usageMessage().description()[0]),
                        text(program.getHelp().synopsis(0)),
                        text(spec.usageMessage().description()),
                        arguments(spec),
                        subcommands(program));
    }

    private static String subcommands(CommandLine parent) {
        StringBuilder roff = new StringBuilder();
        for (CommandLine command : parent.getSubcommands().values()) {
            CommandSpec spec = command.getCommandSpec();
            if (spec.usageMessage().hidden()) {
                continue;
            }
            String parameters = spec.positionalParameters().stream()
                    .map(parameter -> " " + parameter.paramLabel())
                    .collect(Collectors.joining());
            roff.append(
                    !command.getSubcommands().isEmpty()
                            ? subcommands(command)
                            : ".SS %s%s%s.PP\n.EX\n%s.EE\n"
                                    .formatted(
                                            text(spec.qualifiedName() + parameters),
                                            text(spec.usageMessage().description()),
                                            arguments(spec),
                                            text(spec.usageMessage().footer())));
        }
        return roff.toString();
    }

    private static String arguments(CommandSpec spec) {
        return spec.args().stream()
                .filter(argument -> !argument.hidden() && !argument.inherited() && argument.description().length > 0)
                .filter(argument -> spec.parent() == null
                        || !(argument instanceof OptionSpec option && (option.usageHelp() || option.versionHelp())))
                .map(argument -> ".TP\n.B " + text(label(argument)) + text(argument.description()))
                .collect(Collectors.joining());
    }

    private static String label(ArgSpec argument) {
        return argument instanceof OptionSpec option
                ? String.join(", ", option.names()) + (option.arity().max() > 0 ? " " + option.paramLabel() : "")
                : argument.paramLabel();
    }

    private static String text(String... lines) {
        return Stream.of(lines)
                .map(line -> line.stripTrailing().replace("\\", "\\e").replace("-", "\\-") + "\n")
                .collect(Collectors.joining());
    }
}
