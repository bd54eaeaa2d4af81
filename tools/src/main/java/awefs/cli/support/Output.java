package awefs.cli.support;

import com.google.gson.GsonBuilder;
import java.util.List;
import java.util.function.Function;
import java.util.stream.Collectors;
import java.util.stream.IntStream;
import picocli.CommandLine.Option;

/** Prints a command's result for a person or for a program. */
public final class Output {
    @Option(names = "--json", description = "Print the result as JSON.")
    boolean json;

    public <T> void print(T result, Function<T, String> asText) {
        System.out.println(
                json
                        ? new GsonBuilder()
                                .setPrettyPrinting()
                                .disableHtmlEscaping()
                                .create()
                                .toJson(result)
                        : asText.apply(result));
    }

    /** Lines up rows in columns. */
    public static String table(List<List<String>> rows) {
        int[] widths = IntStream.range(0, rows.get(0).size())
                .map(column -> rows.stream()
                        .mapToInt(row -> row.get(column).length())
                        .max()
                        .orElse(0))
                .toArray();
        return rows.stream()
                .map(row -> IntStream.range(0, widths.length)
                        .mapToObj(column -> row.get(column)
                                + " ".repeat(widths[column] - row.get(column).length() + 2))
                        .collect(Collectors.joining())
                        .stripTrailing())
                .collect(Collectors.joining("\n"));
    }
}
