package awefs.export;

import awefs.upkeep.job.Report;
import java.util.ArrayList;
import java.util.LinkedHashMap;
import java.util.List;
import java.util.Map;
import java.util.TreeMap;

/** What an export has copied, and what it has not. Several threads may write to it. */
public final class ExportLog {
    private record Omission(String firstPath, long count) {}

    private final Map<String, Long> counts = new LinkedHashMap<>();
    private final Map<String, String> unreadable = new TreeMap<>();
    private final Map<String, Omission> omissions = new TreeMap<>();
    private final List<String> messages = new ArrayList<>();
    private boolean failed;

    public ExportLog() {
        List.of("files", "directories", "bytes").forEach(what -> counts.put(what, 0L));
    }

    /** Adds a sentence that does not make the export a failure. */
    public synchronized void say(String message) {
        messages.add(message);
    }

    synchronized void fail(String message) {
        failed = true;
        messages.add(message);
    }

    synchronized void count(String what, long amount) {
        counts.merge(what, amount, Long::sum);
    }

    synchronized void unreadable(String path, String cause) {
        unreadable.put(path, cause);
    }

    synchronized boolean hasUnreadable() {
        return !unreadable.isEmpty();
    }

    /** Notes a property that the target did not take. All files with the same trouble share one sentence. */
    synchronized void omitted(String property, String path, TargetException cause) {
        omissions.merge(
                property + " (" + cause.getMessage() + ")",
                new Omission(path, 1),
                (earlier, next) -> new Omission(earlier.firstPath(), earlier.count() + 1));
    }

    /** Unreadable files count as damaged only if every data node answers, since they may be whole on the others. */
    synchronized Report report(List<String> silentNodes) {
        List<String> all = new ArrayList<>(messages);
        omissions.forEach((what, omission) -> all.add("the target did not take the " + what + " of "
                + omission.firstPath() + (omission.count() > 1 ? " and " + (omission.count() - 1) + " more" : "")));
        List<String> paths = List.copyOf(unreadable.keySet());
        if (!paths.isEmpty()) {
            all.add("the listed files were not copied; for " + paths.get(0) + ", " + unreadable.get(paths.get(0)));
        }
        if (!paths.isEmpty() && !silentNodes.isEmpty()) {
            all.add(String.join(", ", silentNodes)
                    + " did not answer; bring back the nodes that you can, and export those files again");
        }
        return new Report(
                "export",
                !failed && paths.isEmpty(),
                false,
                new LinkedHashMap<>(counts),
                Map.of(),
                silentNodes.isEmpty() ? paths : List.of(),
                silentNodes.isEmpty() ? List.of() : paths,
                all);
    }
}
