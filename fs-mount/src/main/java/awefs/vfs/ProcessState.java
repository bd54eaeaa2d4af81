package awefs.vfs;

import awefs.common.env.Environment;
import java.io.IOException;
import java.math.BigInteger;
import java.nio.charset.StandardCharsets;
import java.nio.file.Files;
import java.nio.file.Path;
import java.time.Duration;
import java.util.Optional;
import java.util.Set;
import java.util.regex.Matcher;
import java.util.regex.Pattern;
import java.util.stream.Collectors;
import java.util.stream.Stream;

/** What {@code /proc} says about a program that is waiting for the filesystem. */
record ProcessState(Environment env, int thread) implements SystemCall {
    /** SIGHUP, SIGINT, SIGQUIT, SIGKILL and SIGTERM. */
    private static final long STOP_SIGNALS = 0b100_0001_0000_0111;

    private static final long PF_EXITING = 4;
    private static final long PF_KTHREAD = 0x200000;
    private static final int FLAGS_FIELD = 9;
    private static final int EXIT_CODE_FIELD = 52;
    private static final int FIRST_FIELD_AFTER_NAME = 3;
    private static final Pattern PENDING = Pattern.compile("^(?:SigPnd|ShdPnd):\\s*(\\p{XDigit}+)$", Pattern.MULTILINE);

    private static final Pattern CREDENTIALS = Pattern.compile(
            "^Uid:.*?(\\d+)$.*^Groups:(.*?)$.*^CapEff:\\s*(\\p{XDigit}+)$", Pattern.MULTILINE | Pattern.DOTALL);
    private static final int CAP_FSETID = 4;
    private static final int MAX_MILLIS_TO_BLOCK = 1000;

    /** The call's number and arguments. They show once the thread has gone to sleep, which it is about to. */
    @Override
    public String identity() {
        for (int i = 0; i < MAX_MILLIS_TO_BLOCK; i++) {
            String call = read("syscall");
            if (!call.startsWith("running")) {
                return call;
            }
            env.sleep(Duration.ofMillis(1));
        }
        return "";
    }

    /** Only root may see a thread's stack in the kernel. */
    @Override
    public boolean isLookingUpNewName() {
        String stack = identity().isEmpty() ? "" : read("stack");
        return stack.contains("filename_create") && !stack.contains("parentat");
    }

    /** Empty if the request was made with other credentials than the thread's own, as an NFS server's are. */
    Optional<Credentials> credentials(int uid) {
        Matcher status = CREDENTIALS.matcher(read("status"));
        if (!status.find() || Integer.parseUnsignedInt(status.group(1)) != uid) {
            return Optional.empty();
        }
        // Anybody can have every capability in a user namespace of their own.
        boolean counts = uid == 0 || read("uid_map").equals(read(Path.of("/proc/self/uid_map")));
        return Optional.of(new Credentials(
                Stream.of(status.group(2).split("\\s+", -1))
                        .filter(group -> !group.isEmpty())
                        .map(Integer::parseUnsignedInt)
                        .collect(Collectors.toSet()),
                counts && new BigInteger(status.group(3), 16).testBit(CAP_FSETID)));
    }

    /** Supplementary groups, and whether it has {@code CAP_FSETID}. */
    record Credentials(Set<Integer> groups, boolean keepsSetIds) {}

    boolean isAskedToStop() {
        return PENDING.matcher(read("status"))
                .results()
                .anyMatch(pending -> (new BigInteger(pending.group(1), 16).longValue() & STOP_SIGNALS) != 0);
    }

    /** Such a program closes its files without a signal pending, and nobody is left to hear how that went. */
    boolean isDyingOfSignal() {
        return (statField(FLAGS_FIELD) & PF_EXITING) != 0 && (statField(EXIT_CODE_FIELD) & 0x7F) != 0;
    }

    boolean isKernelThread() {
        return (statField(FLAGS_FIELD) & PF_KTHREAD) != 0;
    }

    private long statField(int number) {
        String stat = read("stat");
        String[] fields = stat.substring(stat.lastIndexOf(')') + 1).strip().split(" ", -1);
        return fields.length > number - FIRST_FIELD_AFTER_NAME
                ? Long.parseLong(fields[number - FIRST_FIELD_AFTER_NAME])
                : 0;
    }

    private String read(String file) {
        return read(Path.of("/proc/" + thread, file));
    }

    private static String read(Path file) {
        try {
            return Files.readString(file, StandardCharsets.ISO_8859_1);
        } catch (IOException gone) {
            return "";
        }
    }
}
