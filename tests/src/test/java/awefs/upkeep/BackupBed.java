package awefs.upkeep;

import static org.assertj.core.api.Assertions.assertThat;

import awefs.config.identity.Role;
import awefs.directory.FragmentKey;
import awefs.model.backup.BackupState;
import awefs.model.backup.StoredRow;
import awefs.model.fs.InodeId;
import awefs.model.fs.Link;
import awefs.model.fs.Name;
import awefs.protocol.codec.NameOps;
import awefs.simulation.cluster.SimulatedCluster;
import awefs.upkeep.backup.BackupChoice;
import awefs.upkeep.backup.Restore;
import awefs.upkeep.job.Progress;
import awefs.upkeep.job.Report;
import java.time.Duration;
import java.util.ArrayList;
import java.util.List;
import java.util.LongSummaryStatistics;
import java.util.Set;
import java.util.function.Predicate;

/** Shorthand for losing the metadata of a simulated volume, and for looking at its backups. */
abstract class BackupBed extends UpkeepBed {
    SimulatedCluster simulated() {
        return (SimulatedCluster) cluster;
    }

    void sleep(int seconds) {
        cluster.host().env().sleep(Duration.ofSeconds(seconds));
    }

    BackupState backups() {
        return client.meta().state().backups();
    }

    void remove(String name) {
        client.meta().run(NameOps.remove(new Link(InodeId.ROOT, Name.of(name)), false));
    }

    Report loseMetadataAndRestore(BackupChoice choice) {
        client.abort();
        simulated().loseReplicas();
        Report report = run(Restore.begin(cluster.host(), cluster.config(), choice, Set.of(), Progress.NONE));
        connect();
        return report;
    }

    void assertRestoresWhole(BackupChoice choice) {
        Report report = loseMetadataAndRestore(choice);
        assertThat(report.ok()).as("%s", report).isTrue();
    }

    /** Every row that is about files. */
    List<StoredRow> fileRows() {
        List<StoredRow> rows = new ArrayList<>();
        client.meta()
                .exportRows(page -> page.stream()
                        .filter(row -> "BDEIX".indexOf(row.key().byteAt(0)) >= 0)
                        .forEach(rows::add));
        return rows;
    }

    /** Counts, from now on, the requests to the data nodes that change anything, and the bytes in them. */
    LongSummaryStatistics watchChanges() {
        LongSummaryStatistics changes = new LongSummaryStatistics();
        simulated()
                .listed(Role.DATA)
                .forEach(node -> divert(node, request -> request.hasWrite() || request.hasFree(), honest -> request -> {
                    changes.accept(request.payload().length);
                    return honest.handle(request);
                }));
        return changes;
    }

    List<FragmentKey> keysOn(String node, Predicate<FragmentKey> which) {
        return simulated().dataNode(node).keys().stream().filter(which).toList();
    }
}
