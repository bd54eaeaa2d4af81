package awefs.cli.mount;

import awefs.config.text.Spelling;
import awefs.config.volume.VolumeConfig;
import awefs.local.MountPoint;
import awefs.model.fs.Name;
import awefs.model.volume.VolumeSnapshot;
import java.time.Duration;
import java.util.ArrayList;
import java.util.List;
import java.util.regex.Pattern;
import java.util.stream.Collectors;
import java.util.stream.Stream;
import org.jspecify.annotations.Nullable;

/**
 * The {@code -o} options.
 *
 * @param given those that have an effect
 * @param timeout how long an operation waits for enough nodes, if not as the volume file says
 */
record MountOptions(List<String> given, @Nullable Duration timeout, CacheOptions cache) {
    /** The kernel enforces these, and can change them on a remount. */
    private static final List<String> FLAGS =
            List.of("ro", "rw", "dev", "nodev", "suid", "nosuid", "exec", "noexec", "sync", "async", "dirsync");

    private static final List<String> FOR_LIBFUSE = List.of("allow_other", "allow_root");

    /** These speak to mount(8) or systemd, or are about access times, which reads never change. */
    private static final Pattern WITHOUT_EFFECT = Pattern.compile(
            "|defaults|default_permissions|(no)?((dir|rel|strict)?atime|lazytime|iversion|auto|users?)|owner|group|silent|loud"
                    + "|nofail|_netdev|(comment|user_id|group_id)=.*|[xX]-.*");

    private static final String TIMEOUT = "timeout=";
    private static final String SNAPDIR = "snapdir=";
    private static final String NONEMPTY = "nonempty";
    private static final String NO_UPKEEP = "noupkeep";
    private static final String WRITEBACK = "writeback";
    private static final String REMOUNT = "remount";
    private static final String SLOPPY = "sloppy";
    private static final List<String> KNOWN = Stream.of(
                    FLAGS,
                    FOR_LIBFUSE,
                    List.of(
                            NONEMPTY,
                            NO_UPKEEP,
                            WRITEBACK,
                            REMOUNT,
                            SLOPPY,
                            TIMEOUT,
                            SNAPDIR,
                            CacheOptions.DIRECTORY,
                            CacheOptions.SIZE))
            .flatMap(List::stream)
            .toList();

    /** Fails with an {@link IllegalArgumentException} that says what to write instead. */
    static MountOptions parse(List<String> options) {
        List<String> given = new ArrayList<>();
        Duration timeout = null;
        CacheOptions cache = CacheOptions.DEFAULT;
        for (String option : options) {
            if (option.startsWith(TIMEOUT)) {
                timeout = VolumeConfig.waitingTime(option.substring(TIMEOUT.length()));
                given.add(option);
            } else if (option.startsWith(SNAPDIR)) {
                VolumeSnapshot.objectionTo(Name.of(option.substring(SNAPDIR.length())))
                        .ifPresent(objection -> {
                            throw new IllegalArgumentException("in snapdir, " + objection);
                        });
                given.add(option);
            } else if (option.startsWith(CacheOptions.DIRECTORY) || option.startsWith(CacheOptions.SIZE)) {
                cache = cache.with(option);
                given.add(option);
            } else if (KNOWN.contains(option)) {
                given.add(option);
            } else if (!WITHOUT_EFFECT.matcher(option).matches() && !options.contains(SLOPPY)) {
                throw new IllegalArgumentException(
                        "there is no option " + option + "; " + Spelling.suggest(option, KNOWN));
            }
        }
        return new MountOptions(given, timeout, cache);
    }

    MountOptions readOnly() {
        return new MountOptions(
                Stream.concat(given.stream().filter(option -> !option.equals("rw")), Stream.of("ro"))
                        .distinct()
                        .toList(),
                timeout,
                cache);
    }

    boolean mayHideFiles() {
        return given.contains(NONEMPTY);
    }

    boolean doesUpkeep() {
        return !given.contains(NO_UPKEEP) && !given.contains("ro");
    }

    /** Whether {@code close} returns before the data is durable. */
    boolean writeback() {
        return given.contains(WRITEBACK);
    }

    /** The name under which the root has the snapshots. */
    Name snapshotDirectory() {
        return given.stream()
                .filter(option -> option.startsWith(SNAPDIR))
                .map(option -> Name.of(option.substring(SNAPDIR.length())))
                .reduce(VolumeSnapshot.DIRECTORY, (earlier, later) -> later);
    }

    boolean isRemount() {
        return given.contains(REMOUNT);
    }

    /** A remount replaces all flags, so those that every FUSE mount starts with come first. */
    List<String> flags() {
        return Stream.concat(Stream.of("nosuid", "nodev"), given.stream().filter(FLAGS::contains))
                .toList();
    }

    /** Those that a remount cannot change. */
    List<String> fixed() {
        return given.stream()
                .filter(option -> !FLAGS.contains(option)
                        && !List.of(REMOUNT, SLOPPY, NONEMPTY).contains(option))
                .toList();
    }

    /** The kernel checks permissions, by the modes and owners that the volume stores. */
    String forLibfuse(boolean onBuckets) {
        return Stream.concat(
                        Stream.of("default_permissions", MountPoint.identityOptions(onBuckets)),
                        given.stream().filter(option -> FLAGS.contains(option) || FOR_LIBFUSE.contains(option)))
                .collect(Collectors.joining(","));
    }
}
