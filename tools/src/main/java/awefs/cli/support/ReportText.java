package awefs.cli.support;

import awefs.config.text.Units;
import awefs.upkeep.job.Report;
import awefs.upkeep.status.FileLocation;
import java.util.ArrayList;
import java.util.List;
import java.util.Locale;
import java.util.stream.Collectors;

/** The results of jobs, for a person. */
public final class ReportText {
    private ReportText() {}

    public static String report(Report report) {
        List<String> lines = new ArrayList<>();
        String counts = report.counts().entrySet().stream()
                .map(count -> count(count.getKey(), count.getValue()))
                .collect(Collectors.joining(", "));
        lines.add(report.job()
                + (report.dryRun() ? " (dry run)" : "")
                + (report.ok() ? ": done" : ": problems found")
                + (counts.isEmpty() ? "" : "; " + counts));
        report.nodes()
                .forEach((node, verdicts) -> lines.add("  " + node + ": "
                        + verdicts.entrySet().stream()
                                .map(count -> count.getValue() + " " + count.getKey())
                                .collect(Collectors.joining(", "))));
        report.damagedFiles().forEach(path -> lines.add("  damaged: " + path));
        report.unreachableFiles().forEach(path -> lines.add("  unreachable: " + path));
        lines.addAll(report.messages());
        return String.join("\n", lines);
    }

    private static String count(String what, long amount) {
        return switch (what) {
            case "bytes" -> Units.formatSize(amount);
            case "unpinnedBytes" -> Units.formatSize(amount) + " unpinned";
            case "generation" -> "generation " + amount;
            default -> amount + " " + what.replaceAll("\\p{Upper}", " $0").toLowerCase(Locale.ROOT);
        };
    }

    public static String location(FileLocation file) {
        List<List<String>> rows = new ArrayList<>();
        rows.add(List.of("BLOCK", "STRIPE", "USED", "FRAGMENTS"));
        for (FileLocation.Block block : file.blocks()) {
            for (FileLocation.StripeView stripe : block.stripes()) {
                String fragments = stripe.fragments().stream()
                        .map(fragment -> fragment.node() + ":" + fragment.health())
                        .collect(Collectors.joining(" "));
                rows.add(List.of(
                        Long.toString(block.index()),
                        stripe.id(),
                        Units.formatSize(stripe.usedBytes()),
                        stripe.staged()
                                ? "staged on the metadata replicas"
                                : fragments + (stripe.pack() == null ? "" : " in pack " + stripe.pack())));
            }
        }
        return "%s: inode %d, %s%s\n%s"
                .formatted(
                        file.path(),
                        file.inode(),
                        Units.formatSize(file.sizeBytes()),
                        file.birthTime() == null ? "" : ", born " + file.birthTime(),
                        Output.table(rows));
    }
}
