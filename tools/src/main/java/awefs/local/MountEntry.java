package awefs.local;

import static java.nio.charset.StandardCharsets.UTF_8;

import awefs.config.text.RefusedException;
import awefs.fuse.Driver;
import java.io.IOException;
import java.nio.ByteBuffer;
import java.nio.file.Files;
import java.nio.file.Path;
import java.nio.file.attribute.UserDefinedFileAttributeView;
import java.util.Comparator;
import java.util.List;
import java.util.Optional;
import java.util.OptionalLong;
import java.util.regex.Matcher;
import java.util.regex.Pattern;

/**
 * One line of the kernel's table of mounts.
 *
 * @param parent the id of the mount that it lies in, or on top of
 * @param root the directory of the filesystem that it shows, which is not the top for some bind mounts
 * @param device the same for every bind mount of one filesystem
 * @param options those of the filesystem, which its bind mounts share
 */
record MountEntry(
        String id,
        String parent,
        String root,
        String point,
        String device,
        String type,
        String source,
        List<String> options) {
    /** A mount's source is this and the daemon's process id, so any user can find the daemon with no state on disk. */
    static final String SOURCE = "awefs:";

    /** Follows the process id if the mount's last changes are only on this machine until its daemon has saved them. */
    static final String ON_BUCKETS = ":buckets";

    private static final int MAX_ANSWER_BYTES = 256;
    private static final Path TABLE = Path.of("/proc/self/mountinfo");
    private static final Pattern OCTAL_ESCAPE = Pattern.compile("\\\\([0-7]{3})");

    static List<MountEntry> all() {
        try {
            return new String(Files.readAllBytes(TABLE), UTF_8)
                    .lines()
                    .map(MountEntry::parse)
                    .toList();
        } catch (IOException e) {
            throw RefusedException.cannot("read", TABLE, e);
        }
    }

    /** The topmost mount on a directory. */
    static Optional<MountEntry> on(Path directory) {
        return all().stream()
                .filter(entry -> entry.point.equals(directory.toString()))
                .reduce((below, above) -> above);
    }

    /** The mount that a path without symbolic links lies in. One that another mount hides does not count. */
    static Optional<MountEntry> holding(Path path, List<MountEntry> table) {
        List<MountEntry> above = table.stream()
                .filter(entry -> path.startsWith(entry.point))
                .sorted(Comparator.comparingInt(entry -> entry.point.length()))
                .toList();
        Optional<MountEntry> found = Optional.empty();
        Optional<MountEntry> next = above.stream()
                .filter(entry -> above.stream().noneMatch(entry::liesIn))
                .findFirst();
        while (next.isPresent()) {
            found = next;
            MountEntry outer = next.get();
            next = above.stream().filter(entry -> entry.liesIn(outer)).findFirst();
        }
        return found;
    }

    private boolean liesIn(MountEntry other) {
        return parent.equals(other.id) && !id.equals(other.id);
    }

    private static String unescape(String field) {
        return OCTAL_ESCAPE
                .matcher(field)
                .replaceAll(
                        escape -> Matcher.quoteReplacement(Character.toString(Integer.parseInt(escape.group(1), 8))));
    }

    private static MountEntry parse(String line) {
        List<String> fields = List.of(line.split(" ", -1));
        int separator = fields.indexOf("-");
        return new MountEntry(
                fields.get(0),
                fields.get(1),
                unescape(fields.get(3)),
                unescape(fields.get(4)),
                fields.get(2),
                fields.get(separator + 1),
                fields.get(separator + 2),
                List.of(fields.get(separator + 3).split(",", -1)));
    }

    boolean isAwefs() {
        return type.equals(Driver.TYPE);
    }

    /** Reads one of the attributes by which a mount's daemon takes requests. */
    String ask(String attribute) throws IOException {
        ByteBuffer answer = ByteBuffer.allocate(MAX_ANSWER_BYTES);
        Files.getFileAttributeView(Path.of(point), UserDefinedFileAttributeView.class)
                .read(attribute.substring("user.".length()), answer);
        return UTF_8.decode(answer.flip()).toString();
    }

    boolean isOwn() {
        return pid() == ProcessHandle.current().pid();
    }

    private long pid() {
        Matcher named =
                Pattern.compile(SOURCE + "(\\d{1,9})(" + ON_BUCKETS + ")?").matcher(source);
        return named.matches() ? Long.parseLong(named.group(1)) : -1;
    }

    OptionalLong daemon() {
        long pid = pid();
        return Processes.arguments(pid).contains("mount") ? OptionalLong.of(pid) : OptionalLong.empty();
    }

    /** The kernel keeps this for as long as the filesystem is mounted anywhere, in whichever namespace. */
    Path backingDevice() {
        return Path.of("/sys/class/bdi", device);
    }
}
