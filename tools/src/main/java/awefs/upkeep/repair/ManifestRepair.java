package awefs.upkeep.repair;

import awefs.client.backup.Backups;
import awefs.client.backup.Catalog;
import awefs.client.backup.ManifestSeals;
import awefs.model.backup.BackupMark;
import awefs.model.status.VolumeState;
import awefs.model.volume.Member;
import awefs.register.NoSpaceException;
import awefs.register.UnavailableException;
import awefs.upkeep.job.JobRun;
import java.util.List;

/**
 * Gives the newest manifest to the nodes that lack it. An idle volume writes no other, so this is all that brings it
 * back.
 */
public final class ManifestRepair {
    private ManifestRepair() {}

    public static void run(JobRun run) {
        try {
            mend(run);
        } catch (UnavailableException | NoSpaceException e) {
            run.fail("some nodes lack the newest backup's manifest (" + e.getMessage() + "); see aweadm status");
        }
    }

    private static void mend(JobRun run) {
        Backups backups = run.backups();
        VolumeState now = run.meta().state();
        if (!run.isDryRun() && now.backups().broken()) {
            // A part that is past reading cannot be rebuilt, but a new base makes it needless.
            backups.save();
            return;
        }
        if (run.isDryRun() || !now.backups().isCurrent()) {
            // The backup that is due goes to every node.
            return;
        }
        BackupMark newest = now.backups().marks().get(0);
        Catalog.Survey survey = backups.catalog().surveyAll();
        if (survey.manifests().stream()
                .map(ManifestSeals.Verified::mark)
                .anyMatch(mark -> mark.name().equals(newest.name()) && !mark.equals(newest))) {
            // Another copy of the metadata has left it, and a restore could not tell the two apart.
            backups.take(Backups.Rebase.WHEN_DUE, page -> {});
            return;
        }
        List<Member> lacking = Member.active(now.volume().members()).stream()
                .filter(member -> survey.shelves().containsKey(member.name())
                        && !survey.holdersOf(newest).contains(member.name()))
                .toList();
        if (lacking.isEmpty() || !run.meta().state().backups().marks().get(0).equals(newest)) {
            return;
        }
        backups.requireNewest();
        survey.manifests().stream()
                .filter(found -> found.mark().equals(newest))
                .findAny()
                .ifPresentOrElse(
                        found -> backups.catalog().copy(found, lacking),
                        () -> backups.take(Backups.Rebase.ALWAYS, page -> {}));
    }
}
