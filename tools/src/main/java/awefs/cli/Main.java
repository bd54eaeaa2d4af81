package awefs.cli;

import awefs.cli.support.ExitStatus;
import awefs.cli.support.Parsers;
import awefs.config.text.Settings;
import awefs.protocol.rpc.Tls;
import java.nio.file.Path;
import java.util.Arrays;
import java.util.concurrent.CompletableFuture;
import org.slf4j.LoggerFactory;
import picocli.CommandLine;

/** The entry point of both programs. The launcher passes the program's name first. */
public final class Main {

    private Main() {}

    public static void main(String[] arguments) {
        // These take about as long as building the command line does. The log must be ready before anything uses it.
        CompletableFuture<?> log = CompletableFuture.runAsync(LoggerFactory::getILoggerFactory);
        log.thenRunAsync(Tls::load);
        Object program = arguments[0].equals("awefs") ? new Awefs() : new Aweadm();
        CommandLine line = commandLine(program);
        log.join();
        System.exit(line.execute(Arrays.copyOfRange(arguments, 1, arguments.length)));
    }

    static CommandLine commandLine(Object program) {
        CommandLine line = new CommandLine(program);
        addVersion(line);
        return line.setExpandAtFiles(false)
                .registerConverter(Path.class, text -> Parsers.parse(text, Settings::localPath))
                .setAllowSubcommandsAsOptionParameters(true)
                .setCaseInsensitiveEnumValuesAllowed(true)
                .setUsageHelpWidth(100)
                .setParameterExceptionHandler((wrong, arguments) -> wrongUsage(wrong))
                .setExecutionExceptionHandler((failure, command, parsed) -> {
                    command.getErr()
                            .println(command.getCommandSpec().root().name() + ": " + ExitStatus.describe(failure));
                    return ExitStatus.FAILED;
                });
    }

    /** Named in the annotation, it would be asked at every start, and load ISA-L. */
    private static void addVersion(CommandLine command) {
        command.getCommandSpec().versionProvider(new Version());
        command.getSubcommands().values().forEach(Main::addVersion);
    }

    private static int wrongUsage(CommandLine.ParameterException wrong) {
        CommandLine command = wrong.getCommandLine();
        String guess = wrong instanceof CommandLine.UnmatchedArgumentException unmatched
                        && !unmatched.getSuggestions().isEmpty()
                ? " (did you mean " + unmatched.getSuggestions().get(0) + "?)"
                : "";
        command.getErr()
                .printf(
                        "%s: %s%s; see %s --help%n",
                        command.getCommandSpec().root().name(),
                        ExitStatus.oneLine(wrong.getMessage()),
                        guess,
                        command.getCommandSpec().qualifiedName());
        return ExitStatus.WRONG_USAGE;
    }
}
