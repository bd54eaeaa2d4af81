package awefs.fuse;

import static java.nio.charset.StandardCharsets.ISO_8859_1;

import awefs.config.identity.Credentials;
import awefs.env.Environment;
import awefs.env.Threads;
import awefs.vfs.kernel.Caller;
import awefs.vfs.kernel.SystemCall;
import java.io.IOException;
import java.math.BigInteger;
import java.nio.file.Files;
import java.nio.file.Path;
import java.time.Duration;
import java.util.Optional;
import java.util.concurrent.CompletableFuture;
import java.util.concurrent.Executor;
import java.util.concurrent.Executors;
import java.util.concurrent.atomic.AtomicBoolean;
import java.util.function.BooleanSupplier;
import java.util.function.Supplier;
import java.util.regex.Matcher;
import java.util.regex.Pattern;
import java.util.stream.Collectors;
import java.util.stream.Stream;

/**
 * What {@code /proc} says about a program that is waiting for the filesystem.
 *
 * <p>Reading it can block until that program's request is answered, as when {@code exec} closes a file while it holds
 * the lock that guards {@code stat}. So other threads read it, and a request never depends on their answer.
 *
 * @param directory the thread's own in {@code /proc}
 */
record ProcessState(Environment env, Path directory) implements SystemCall {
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

    /** After this long, a request goes on as if the daemon were not allowed to look. */
    private static final Duration TIMEOUT = Duration.ofSeconds(3);

    /** Each request has a few reads under way at most, and they end with it. */
    private static final Executor READERS = Executors.newCachedThreadPool(Threads.named("proc-reader"));

    /** The program behind a request. */
    static Caller caller(Environment env, int uid, int gid, int thread, BooleanSupplier signalled) {
        return new Caller(env, uid, gid, thread, signalled, of(env, thread));
    }

    /** Makes the caller of a request whose interruption the kernel will not report. */
    static Caller watchedCaller(Environment env, int uid, int gid, int thread) {
        ProcessState state = of(env, thread);
        AtomicBoolean seen = new AtomicBoolean();
        return new Caller(
                env,
                uid,
                gid,
                thread,
                () -> {
                    READERS.execute(() -> seen.set(state.isAskedToStop()));
                    return seen.get();
                },
                state);
    }

    private static ProcessState of(Environment env, int thread) {
        return new ProcessState(env, Path.of("/proc/" + thread));
    }

    @Override
    public String identity() {
        return inTime(this::sleepingCall).orElse("");
    }

    /** The call's number and arguments. They show once the thread has gone to sleep, which it is about to. */
    private String sleepingCall() {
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
        String stack =
                inTime(() -> sleepingCall().isEmpty() ? "" : read("stack")).orElse("");
        return stack.contains("filename_create") && !stack.contains("parentat");
    }

    @Override
    public boolean isByKernelThread() {
        return inTime(() -> (statField(FLAGS_FIELD) & PF_KTHREAD) != 0).orElse(false);
    }

    @Override
    public Optional<Credentials> credentials(int uid) {
        return inTime(() -> readCredentials(uid)).orElse(Optional.empty());
    }

    private Optional<Credentials> readCredentials(int uid) {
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

    @Override
    public CompletableFuture<Boolean> isAbandoned(boolean signalled) {
        return CompletableFuture.supplyAsync(() -> (signalled && isAskedToStop()) || isDyingOfSignal(), READERS);
    }

    private boolean isAskedToStop() {
        return PENDING.matcher(read("status"))
                .results()
                .anyMatch(pending -> (new BigInteger(pending.group(1), 16).longValue() & STOP_SIGNALS) != 0);
    }

    /** Such a program closes its files without a signal pending, and nobody is left to hear how that went. */
    private boolean isDyingOfSignal() {
        return (statField(FLAGS_FIELD) & PF_EXITING) != 0 && (statField(EXIT_CODE_FIELD) & 0x7F) != 0;
    }

    private <T> Optional<T> inTime(Supplier<T> reading) {
        CompletableFuture<T> answer = CompletableFuture.supplyAsync(reading, READERS);
        return env.endsWithin(answer, TIMEOUT) ? Optional.of(env.await(answer)) : Optional.empty();
    }

    private long statField(int number) {
        String stat = read("stat");
        String[] fields = stat.substring(stat.lastIndexOf(')') + 1).strip().split(" ", -1);
        return fields.length > number - FIRST_FIELD_AFTER_NAME
                ? Long.parseLong(fields[number - FIRST_FIELD_AFTER_NAME])
                : 0;
    }

    private String read(String file) {
        return read(directory.resolve(file));
    }

    private static String read(Path file) {
        try {
            return Files.readString(file, ISO_8859_1);
        } catch (IOException gone) {
            return "";
        }
    }
}
