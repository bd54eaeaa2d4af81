package awefs.vfs;

import java.io.IOException;
import java.math.BigInteger;
import java.nio.charset.StandardCharsets;
import java.nio.file.Files;
import java.nio.file.Path;
import java.util.regex.Pattern;

/** What {@code /proc} says about a program that is waiting for the filesystem. */
final class ProcessState {
    /** SIGHUP, SIGINT, SIGQUIT, SIGKILL and SIGTERM. */
    private static final long STOP_SIGNALS = 0b100_0001_0000_0111;

    private static final long PF_EXITING = 4;
    private static final int FLAGS_FIELD = 9;
    private static final int EXIT_CODE_FIELD = 52;
    private static final int FIRST_FIELD_AFTER_NAME = 3;
    private static final Pattern PENDING = Pattern.compile("^(?:SigPnd|ShdPnd):\\s*(\\p{XDigit}+)$", Pattern.MULTILINE);

    private ProcessState() {}

    static boolean isAskedToStop(int thread) {
        return PENDING.matcher(read(thread, "status"))
                .results()
                .anyMatch(pending -> (new BigInteger(pending.group(1), 16).longValue() & STOP_SIGNALS) != 0);
    }

    /** Such a program closes its files without a signal pending, and nobody is left to hear how that went. */
    static boolean isDyingOfSignal(int thread) {
        String stat = read(thread, "stat");
        String[] fields = stat.substring(stat.lastIndexOf(')') + 1).strip().split(" ", -1);
        return fields.length > EXIT_CODE_FIELD - FIRST_FIELD_AFTER_NAME
                && (Long.parseLong(fields[FLAGS_FIELD - FIRST_FIELD_AFTER_NAME]) & PF_EXITING) != 0
                && (Long.parseLong(fields[EXIT_CODE_FIELD - FIRST_FIELD_AFTER_NAME]) & 0x7F) != 0;
    }

    private static String read(int thread, String file) {
        try {
            return Files.readString(Path.of("/proc/" + thread, file), StandardCharsets.ISO_8859_1);
        } catch (IOException gone) {
            return "";
        }
    }
}
