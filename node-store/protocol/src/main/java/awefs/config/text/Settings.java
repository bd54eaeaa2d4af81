package awefs.config.text;

import java.nio.file.Path;
import java.util.List;
import java.util.Optional;
import java.util.function.Function;
import java.util.regex.Pattern;
import java.util.stream.IntStream;
import java.util.stream.Stream;
import org.jspecify.annotations.Nullable;
import org.tomlj.Toml;
import org.tomlj.TomlArray;
import org.tomlj.TomlParseError;
import org.tomlj.TomlParseResult;
import org.tomlj.TomlPosition;
import org.tomlj.TomlTable;

/** One table of a TOML file. Every complaint names the file, the line and the likely fix. */
public final class Settings {
    private static final Pattern URL = Pattern.compile("[A-Za-z][A-Za-z0-9+.-]*://");
    private static final Pattern NAME = Pattern.compile("[a-zA-Z0-9][a-zA-Z0-9_-]{0,31}");

    private final Path file;
    private final TomlTable table;
    private final @Nullable TomlPosition start;

    private Settings(Path file, TomlTable table, @Nullable TomlPosition start) {
        this.file = file;
        this.table = table;
        this.start = start;
    }

    /** Reads a file that may hold {@code format} and the given keys. */
    public static Settings read(Path file, String... keys) {
        String text = TextFiles.read(file);
        TomlParseResult parsed = Toml.parse(text);
        if (parsed.hasErrors()) {
            TomlParseError error = parsed.errors().get(0);
            throw new RefusedException("%s:%d: %s; each line is key = value, with text in straight quotes as in \"10G\""
                    .formatted(file, error.position().line(), error.getMessage()));
        }
        Settings settings = new Settings(file, parsed, null);
        FormatVersion.require(file, settings.required("format", Settings::wholeNumber));
        return settings.allowOnly(
                Stream.concat(Stream.of("format"), Stream.of(keys)).toList());
    }

    /** The tables of an array such as {@code [[data]]}, which may hold the given keys. */
    public List<Settings> tables(String key, String... keys) {
        Object value = table.get(List.of(key));
        if (value == null) {
            return List.of();
        }
        if (!(value instanceof TomlArray array) || !array.toList().stream().allMatch(TomlTable.class::isInstance)) {
            throw complaint(key, "start each with the line [[" + key + "]]");
        }
        return IntStream.range(0, array.size())
                .mapToObj(i -> new Settings(file, array.getTable(i), array.inputPositionOf(i)).allowOnly(List.of(keys)))
                .toList();
    }

    /** Reads a value with {@code parser}, whose {@link IllegalArgumentException} says what to write instead. */
    public <T> Optional<T> optional(String key, Function<String, T> parser) {
        Object value = table.get(List.of(key));
        if (value instanceof TomlTable || value instanceof TomlArray) {
            throw complaint(key, "give it a single value");
        }
        try {
            return Optional.ofNullable(value)
                    .map(found -> parser.apply(found.toString().strip()));
        } catch (IllegalArgumentException e) {
            throw complaint(key, "\"" + value + "\" will not do; " + e.getMessage());
        }
    }

    public <T> T required(String key, Function<String, T> parser) {
        return optional(key, parser)
                .orElseThrow(
                        () -> new RefusedException(place(start) + ": " + key + " is missing; add " + key + " = ..."));
    }

    /** A path, taken from the directory of this file unless it is absolute. */
    public Path path(String key, String otherwise) {
        return file.toAbsolutePath()
                .resolveSibling(optional(key, Settings::localPath).orElse(Path.of(otherwise)));
    }

    public RefusedException complaint(String key, String problem) {
        return new RefusedException(place(table.inputPositionOf(List.of(key))) + ": " + key + ": " + problem);
    }

    /** A URL would be taken for a relative path, and its scheme for the name of a directory. */
    public static Path localPath(String text) {
        if (URL.matcher(text).lookingAt()) {
            throw new IllegalArgumentException(
                    "it is a URL, so give a path on this machine, or put ./ in front if it is one");
        }
        return Path.of(text);
    }

    public static int wholeNumber(String text) {
        try {
            return Integer.parseInt(text);
        } catch (NumberFormatException e) {
            throw new IllegalArgumentException("write a whole number", e);
        }
    }

    public static boolean flag(String text) {
        if (!text.equals("true") && !text.equals("false")) {
            throw new IllegalArgumentException("write true or false");
        }
        return text.equals("true");
    }

    /** Names become directory names, certificate subjects and log text, so they are kept plain. */
    public static String name(String text) {
        if (!isName(text)) {
            throw new IllegalArgumentException("use up to 32 letters, digits, - and _");
        }
        return text;
    }

    public static boolean isName(String text) {
        return NAME.matcher(text).matches();
    }

    /** One line of TOML. */
    public static String line(String key, Object value) {
        boolean bare = value instanceof Number || value instanceof Boolean;
        return key + " = " + (bare ? value : "\"" + Toml.tomlEscape(value.toString()) + "\"") + "\n";
    }

    private Settings allowOnly(List<String> known) {
        for (String key : table.keySet()) {
            if (!known.contains(key)) {
                throw complaint(key, "no such setting; " + Spelling.suggest(key, known));
            }
        }
        return this;
    }

    private String place(@Nullable TomlPosition position) {
        return position == null ? file.toString() : file + ":" + position.line();
    }
}
