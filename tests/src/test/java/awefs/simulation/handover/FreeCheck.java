package awefs.simulation.handover;

import awefs.directory.FragmentKey;
import awefs.directory.Location;
import awefs.model.backup.BackupMark;
import awefs.model.status.VolumeState;
import awefs.protocol.codec.VolumeOps;
import awefs.simulation.cluster.SimulatedLaptop;
import awefs.simulation.cluster.Simulator;
import java.util.HashMap;
import java.util.List;
import java.util.Map;
import java.util.Optional;

/**
 * Only a finished backup frees anything, so the history with the newest one is the volume. No other history may finish
 * a backup of the same number, and nothing that this one points at may be freed.
 */
final class FreeCheck {
    private final Simulator simulator;
    private final List<SimulatedLaptop> laptops;
    private final Map<String, BackupMark> finished = new HashMap<>();
    private BackupMark newest = BackupMark.BALLAST;

    FreeCheck(Simulator simulator, List<SimulatedLaptop> laptops) {
        this.simulator = simulator;
        this.laptops = laptops;
    }

    void beforeFree(Location freed) {
        laptops.forEach(laptop -> finishedOn(laptop).ifPresent(this::note));
        for (SimulatedLaptop laptop : laptops) {
            if (freed.key().space() == FragmentKey.FILE_SPACE
                    && finishedOn(laptop).equals(Optional.of(newest))
                    && laptop.store().pointsAt(freed)) {
                simulator.fail(new AssertionError(
                        "handover: %s was freed, which the history on %s points at".formatted(freed, laptop.name)));
            }
        }
    }

    private void note(BackupMark mark) {
        if (!finished.computeIfAbsent(mark.name(), name -> mark).equals(mark)) {
            simulator.fail(new AssertionError("handover: two histories have finished the backup " + mark.name()));
        }
        newest = mark.compareTo(newest) > 0 ? mark : newest;
    }

    private static Optional<BackupMark> finishedOn(SimulatedLaptop laptop) {
        return laptop.store()
                .ask(VolumeOps.stateIfFormatted())
                .map(VolumeState::backups)
                .filter(backups -> backups.savedIndex() > 0)
                .map(backups -> backups.marks().get(0));
    }
}
