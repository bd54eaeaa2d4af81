package awefs.simulation.volume;

import static org.assertj.core.api.Assertions.assertThat;

import awefs.config.text.FileTrees;
import awefs.simulation.cluster.RecordedLog;
import awefs.wire.Commands;
import java.io.IOException;
import java.nio.file.Path;
import java.util.HashSet;
import java.util.List;
import java.util.Set;
import org.junit.jupiter.api.Test;

/** A replica replays its log with whatever program it then runs, so what a command stores must never change. */
class RecordedLogTest {
    private static final Path RECORDINGS = Path.of("src/test/resources/logs");

    /** Only programs of formats 1 and 2 sent these, and the stored volumes have them. */
    private static final Set<Commands.Command.KindCase> OLD_KINDS = Set.of(
            Commands.Command.KindCase.CHANGE_PINS,
            Commands.Command.KindCase.UPGRADE,
            Commands.Command.KindCase.KIND_NOT_SET);

    @Test
    void everyEntryGivesTheResultAndTheRowsThatItGaveWhenItWasRecorded() throws IOException {
        Set<Commands.Command.KindCase> seen = new HashSet<>(OLD_KINDS);
        for (Path file : FileTrees.list(RECORDINGS)) {
            for (List<RecordedLog.Entry> recorded : RecordedLog.read(file)) {
                for (RecordedLog.Entry now : RecordedLog.apply(
                        recorded.stream().map(RecordedLog.Entry::batch).toList())) {
                    List<Commands.Command.KindCase> kinds = now.batch().getCommandsList().stream()
                            .map(Commands.Command::getKindCase)
                            .toList();
                    assertThat(now.digest())
                            .as("entry %d in %s, with %s", now.index(), file, kinds)
                            .isEqualTo(recorded.get(now.index() - 1).digest());
                    seen.addAll(kinds);
                }
            }
        }
        assertThat(seen)
                .as("a new kind of command needs a recording of its own")
                .contains(Commands.Command.KindCase.values());
    }
}
