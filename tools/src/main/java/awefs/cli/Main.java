package awefs.cli;

import awefs.common.config.RefusedException;
import awefs.common.config.Settings;
import awefs.common.model.Errno;
import awefs.common.model.ErrnoException;
import awefs.common.rpc.AccessPolicy;
import awefs.common.rpc.RpcException;
import awefs.common.rpc.Tls;
import awefs.register.Futures;
import awefs.register.NoSpaceException;
import awefs.register.UnavailableException;
import java.nio.file.Path;
import java.util.Arrays;
import java.util.concurrent.CompletableFuture;
import org.jspecify.annotations.Nullable;
import org.slf4j.LoggerFactory;
import picocli.CommandLine;

/** The entry point of both programs. The launcher passes the program's name first. */
public final class Main {
    static final int FAILED = 1;
    static final int WRONG_USAGE = 2;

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
                    command.getErr().println(command.getCommandSpec().root().name() + ": " + describe(failure));
                    return FAILED;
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
                        oneLine(wrong.getMessage()),
                        guess,
                        command.getCommandSpec().qualifiedName());
        return WRONG_USAGE;
    }

    /** One line for the user. What nobody foresaw also goes to the log, with its stack trace. */
    static String describe(Throwable failure) {
        Throwable cause = Futures.cause(failure);
        if (cause instanceof RefusedException || cause instanceof NoSpaceException) {
            return oneLine(cause.getMessage());
        } else if (cause instanceof ErrnoException refusal && refusal.errno() == Errno.EROFS) {
            return AccessPolicy.READ_ONLY;
        } else if (cause instanceof UnavailableException || cause instanceof RpcException) {
            String message = oneLine(cause.getMessage());
            return message.contains("; ") ? message : message + "; see aweadm status";
        }
        LoggerFactory.getLogger(Main.class).debug("unexpected failure", cause);
        return "unexpected failure: " + oneLine(cause.toString()) + "; set AWEFS_LOG=debug for details";
    }

    private static String oneLine(@Nullable String message) {
        return String.valueOf(message).replaceAll("\\p{Cc}", "?");
    }
}
