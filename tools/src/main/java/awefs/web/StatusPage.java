package awefs.web;

import awefs.config.text.Units;
import awefs.upkeep.status.FileLocation;
import awefs.upkeep.status.JobState;
import awefs.upkeep.status.Status;
import java.time.temporal.ChronoUnit;
import java.util.List;

/** Draws the status page. It has no scripts and no outside assets. */
final class StatusPage {
    private static final Html STYLE = new Html("""
            :root { color-scheme: light dark; --good: #2e7d4f; --warn: #b26a00; --bad: #c0392b; --line: #8884 }
            body { font: 15px/1.5 system-ui, sans-serif; max-width: 60rem; margin: 2rem auto; padding: 0 1rem }
            h1 { font-size: 1.5rem } h2 { font-size: 1.1rem; margin-top: 2rem }
            table { border-collapse: collapse; width: 100% } table.map { width: auto }
            th, td { text-align: left; padding: .3rem .7rem; border-bottom: 1px solid var(--line) }
            .map td, .map th { text-align: center } meter, progress { width: 8rem; vertical-align: middle }
            .tag { color: #fff; background: var(--warn); border-radius: .3rem; padding: .1rem .55rem }
            .ok, .up, .good { background: var(--good) }
            .unavailable, .down, .suspect, .wrong, .missing { background: var(--bad) }
            input[name=path] { width: 60%; font: inherit } button { font: inherit } code { overflow-wrap: anywhere }
            """);

    private StatusPage() {}

    /** Shows {@code file} under a form that holds {@code path}. A page with no file chosen reloads by itself. */
    static Html draw(Status status, List<JobState> jobs, String path, Html file) {
        return Html.of(
                """
                <!doctype html>
                <html lang="en"><meta charset="utf-8"><meta name="viewport" content="width=device-width">
                <title>AWEFS: %s</title>%s<style>%s</style>
                <h1>AWEFS <span class="tag %s">%s</span></h1>
                %s
                <ul>%s</ul>
                <h2>Nodes</h2>
                <table><tr><th>Node<th>Role<th>State<th>Fill<th>Wrong answers<th>Address</tr>%s</table>
                <h2>Upkeep</h2>
                <table><tr><th>Job<th>Under way<th>Last finished</tr>%s</table>
                <h2>Where a file lies</h2>
                <form><input name="path" value="%s" placeholder="/path/in/the/volume" aria-label="Path"> <button>Show</button></form>
                %s
                </html>
                """,
                status.health(),
                path.isEmpty() ? new Html("<meta http-equiv=\"refresh\" content=\"30\">") : Html.NONE,
                STYLE,
                status.health(),
                status.health(),
                margin(status),
                Html.each(status.advice(), line -> Html.of("<li>%s</li>", line)),
                Html.each(status.nodes(), StatusPage::node),
                Html.each(jobs, StatusPage::job),
                path,
                file);
    }

    private static Html margin(Status status) {
        if (status.health().equals(Status.UNAVAILABLE)) {
            return Html.NONE;
        }
        return Html.of(
                """
                <p>It can take <b>%d</b> more faults among the data nodes, and <b>%d</b> among the metadata replicas.
                <br>%s in files, %s on the nodes (t = %d, k = %d), with %s degraded.
                <br>%s more is kept only for %s, and %s only for backups.</p>
                """,
                status.dataFaultsTolerated(),
                status.metaFaultsTolerated(),
                Units.formatSize(status.logicalBytes()),
                Units.formatSize(status.storedBytes()),
                status.t(),
                status.k(),
                Units.formatCount(status.degradedStripes(), "stripe"),
                Units.formatSize(status.snapshotBytes()),
                Units.formatCount(status.snapshots(), "snapshot"),
                Units.formatSize(status.backupBytes()));
    }

    private static Html node(Status.Node node) {
        Html fill = node.capacityBytes() == 0 || !node.detail().isEmpty()
                ? Html.NONE
                : Html.of(
                        "<meter max=\"%d\" value=\"%d\"></meter> %s of %s",
                        node.capacityBytes(),
                        node.storedBytes(),
                        Units.formatSize(node.storedBytes()),
                        Units.formatSize(node.capacityBytes()));
        return Html.of(
                "<tr><td>%s<td>%s<td><span class=\"tag %s\">%s</span><td>%s<td>%d<td>%s</tr>",
                node.name(),
                node.role() + (node.leader() ? ", leader" : ""),
                node.state(),
                node.state(),
                fill,
                node.badReplies(),
                node.address());
    }

    private static Html job(JobState job) {
        Html progress = job.done() == 0
                ? Html.NONE
                : Html.of("<progress value=\"%.3f\"></progress> %.0f%%", job.done(), 100 * job.done());
        return Html.of(
                "<tr><td>%s<td>%s<td>%s</tr>",
                job.job(),
                progress,
                job.lastRun()
                        .map(time -> time.truncatedTo(ChronoUnit.SECONDS).toString())
                        .orElse("not yet"));
    }

    /** A row for each stripe and a column for each data node. */
    static Html map(FileLocation file, Status status) {
        List<String> nodes = status.nodes().stream()
                .filter(node -> node.capacityBytes() > 0)
                .map(Status.Node::name)
                .toList();
        Html rows = Html.each(
                file.blocks(),
                block -> Html.each(
                        block.stripes(),
                        stripe -> Html.of(
                                "<tr><td>%d<td>%s%s</tr>",
                                block.index(),
                                Units.formatSize(stripe.usedBytes())
                                        + (stripe.staged() ? ", staged" : stripe.pack() != null ? ", packed" : ""),
                                Html.each(
                                        nodes,
                                        node -> cell(
                                                stripe, node, stripe.fragments().size() - 2 * status.t())))));
        return Html.of(
                "<p><code>%s</code>, %s. The first %d blocks that hold data:</p><table class=\"map\"><tr><th>Block<th>Bytes%s</tr>%s</table>",
                file.path(),
                Units.formatSize(file.sizeBytes()),
                file.blocks().size(),
                Html.each(nodes, node -> Html.of("<th>%s", node)),
                rows);
    }

    private static Html cell(FileLocation.StripeView stripe, String node, int k) {
        return Html.of(
                "<td>%s",
                Html.each(
                        stripe.fragments().stream()
                                .filter(fragment -> fragment.node().equals(node))
                                .toList(),
                        fragment -> Html.of(
                                "<span class=\"tag %s\">%s%s</span>",
                                fragment.health(),
                                k == 1 ? "copy" : fragment.index() < k ? "data" : "parity",
                                fragment.health().equals("good") ? "" : ", " + fragment.health())));
    }
}
