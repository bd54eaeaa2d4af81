package awefs.vfs;

import static org.assertj.core.api.Assertions.assertThat;

import awefs.client.VolumeClient;
import awefs.model.fs.InodeId;
import awefs.simulation.cluster.SimulatedProcess;
import awefs.upkeep.access.KeyRotation;
import awefs.upkeep.job.Job;
import awefs.upkeep.job.Pace;
import awefs.upkeep.job.Progress;
import awefs.upkeep.job.Report;
import awefs.upkeep.membership.NodeRemoval;
import awefs.upkeep.recode.Recoding;
import awefs.upkeep.repair.Rebalance;
import awefs.upkeep.repair.Repair;
import awefs.upkeep.repair.Scrub;
import java.util.Map;
import java.util.Optional;
import java.util.concurrent.CompletableFuture;
import java.util.stream.IntStream;
import java.util.stream.Stream;
import org.junit.jupiter.api.Named;
import org.junit.jupiter.params.ParameterizedTest;
import org.junit.jupiter.params.provider.MethodSource;

/**
 * A long job is killed together with a node that it writes to. Its next run does only the rest, and nothing is lost.
 */
class KilledJobsTest extends MountBed {
    private static final int FILES = 30;
    private static final int FILE_BYTES = 40_000;

    /** A file takes four seconds. */
    private static final Pace SLOW = new Pace(false, FILE_BYTES / 4, Progress.NONE, Optional.empty());

    private static final Pace DRY = new Pace(true, 0, Progress.NONE, Optional.empty());

    private VolumeClient operator;

    static Stream<Named<Job>> theNextRunDoesTheRest() {
        return Stream.of(Rebalance.job(), NodeRemoval.drain("d1"), Recoding.reencryption(false), Recoding.reshaping(3))
                .map(job -> Named.of(job.name(), job));
    }

    @ParameterizedTest
    @MethodSource
    void theNextRunDoesTheRest(Job job) {
        volume.useOperatorsDirectory();
        operator = volume.client();
        succeed(Repair.job());
        Vfs writer = mount();
        IntStream.range(0, FILES).forEach(i -> put(writer, link(InodeId.ROOT, i), bytes(i, FILE_BYTES)));
        succeed(volume.addition());
        succeed(KeyRotation.job());
        long all = work(job);

        SimulatedProcess process = volume.newProcess();
        CompletableFuture<Void> ended = process.start(() -> job.run(VolumeClient.open(process, volume.config()), SLOW));
        for (int seconds = 0; seconds < 300 && work(job) >= all; seconds++) {
            sleep(1);
        }
        volume.stop("d5");
        process.kill();
        assertThat(ended).isNotDone();
        volume.start("d5");
        sleep(15);
        assertThat(work(job)).isBetween(1L, all - 1);

        succeed(job);
        assertThat(work(job)).isZero();
        succeed(Repair.job());
        succeed(Scrub.job());
        Vfs reader = mount();
        IntStream.range(0, FILES)
                .forEach(i -> assertThat(get(reader, link(InodeId.ROOT, i))).isEqualTo(bytes(i, FILE_BYTES)));
    }

    /** How much a dry run says that the job has left to do, in bytes or else in fragments. */
    private long work(Job job) {
        Map<String, Long> counts = job.run(operator, DRY).counts();
        return counts.getOrDefault("bytes", counts.getOrDefault("fragments", 0L));
    }

    private void succeed(Job job) {
        Report report = job.run(operator, Pace.FULL_SPEED);
        assertThat(report.ok()).as("%s", report).isTrue();
    }
}
