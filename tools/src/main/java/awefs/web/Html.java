package awefs.web;

import java.util.Collection;
import java.util.Locale;
import java.util.function.Function;
import java.util.stream.Collectors;
import java.util.stream.Stream;

/** Markup. Whatever is put into a template is escaped unless it is markup already, so a name can never become a tag. */
record Html(String markup) {
    static final Html NONE = new Html("");

    static Html of(String template, Object... values) {
        return new Html(String.format(
                Locale.ROOT,
                template,
                Stream.of(values)
                        .map(value -> value instanceof Html html
                                ? html.markup
                                : value instanceof Number ? value : escape(value))
                        .toArray()));
    }

    static <T> Html each(Collection<T> items, Function<T, Html> template) {
        return new Html(items.stream().map(item -> template.apply(item).markup).collect(Collectors.joining("\n")));
    }

    private static String escape(Object text) {
        return text.toString()
                .replace("&", "&amp;")
                .replace("<", "&lt;")
                .replace(">", "&gt;")
                .replace("\"", "&quot;")
                .replace("'", "&#39;");
    }
}
