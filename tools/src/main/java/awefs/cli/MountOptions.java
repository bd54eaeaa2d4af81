package awefs.cli;

import awefs.common.config.Spelling;
import awefs.common.config.VolumeConfig;
import awefs.local.MountPoint;
import java.time.Duration;
import java.util.List;
import java.util.regex.Pattern;
import java.util.stream.Collectors;
import java.util.stream.Stream;
import org.jspecify.annotations.Nullable;

/**
 * The {@code -o} options.
 *
 * @param forFuse those that go to libfuse
 * @param timeout how long an operation waits for enough nodes, if not as the volume file says
 * @param writeback whether {@code close} returns before the data is durable
 */
record MountOptions(
        List<String> forFuse, @Nullable Duration timeout, boolean mayHideFiles, boolean doesUpkeep, boolean writeback) {
    private static final List<String> PASSED_ON = List.of(
            "allow_other",
            "allow_root",
            "ro",
            "rw",
            "dev",
            "nodev",
            "suid",
            "nosuid",
            "exec",
            "noexec",
            "sync",
            "async",
            "dirsync");

    /** These speak to mount(8) or systemd, or ask for what is always so: reads never change the access time. */
    private static final Pattern WITHOUT_EFFECT = Pattern.compile(
            "|defaults|default_permissions|(no)?(atime|diratime|relatime|auto|users?)|nofail|_netdev|comment=.*|[xX]-.*");

    private static final String TIMEOUT = "timeout=";
    private static final String NONEMPTY = "nonempty";
    private static final String NO_UPKEEP = "noupkeep";
    private static final String WRITEBACK = "writeback";

    /** Fails with an {@link IllegalArgumentException} that says what to write instead. */
    static MountOptions parse(List<String> options) {
        Duration timeout = null;
        for (String option : options) {
            if (option.startsWith(TIMEOUT)) {
                timeout = VolumeConfig.waitingTime(option.substring(TIMEOUT.length()));
            } else if (!PASSED_ON.contains(option)
                    && !List.of(NONEMPTY, NO_UPKEEP, WRITEBACK).contains(option)
                    && !WITHOUT_EFFECT.matcher(option).matches()) {
                List<String> known = Stream.concat(
                                PASSED_ON.stream(), Stream.of(NONEMPTY, NO_UPKEEP, WRITEBACK, TIMEOUT))
                        .toList();
                throw new IllegalArgumentException(
                        "there is no option " + option + "; " + Spelling.suggest(option, known));
            }
        }
        return new MountOptions(
                options.stream().filter(PASSED_ON::contains).toList(),
                timeout,
                options.contains(NONEMPTY),
                !options.contains(NO_UPKEEP) && !options.contains("ro"),
                options.contains(WRITEBACK));
    }

    /** The kernel checks permissions, by the modes and owners that the volume stores. */
    String forLibfuse() {
        return Stream.concat(
                        Stream.of("default_permissions", "noatime", MountPoint.identityOptions()), forFuse.stream())
                .collect(Collectors.joining(","));
    }
}
