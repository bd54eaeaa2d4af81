package awefs.simulation.volume;

import static org.assertj.core.api.Assertions.assertThat;

import awefs.coding.Geometry;
import awefs.coding.Redundancy;
import awefs.config.text.FormatVersion;
import awefs.model.fs.Errno;
import awefs.model.fs.Mode;
import awefs.simulation.cluster.SimulatedCluster;
import awefs.simulation.kernel.Failures;
import awefs.simulation.kernel.Kernel;
import awefs.vfs.Vfs;
import awefs.vfs.kernel.Caller;
import java.time.Duration;
import java.util.stream.Stream;
import org.junit.jupiter.api.AfterEach;
import org.junit.jupiter.api.Test;
import org.junit.jupiter.params.ParameterizedTest;
import org.junit.jupiter.params.provider.ValueSource;

/** One mount replaces a directory that the other's kernel has cached. */
class ReplacedDirectoryTest {
    private final SimulatedCluster cluster = new SimulatedCluster(
            1, new SimulatedCluster.Shape(new Redundancy(1, 2), 4, 1, FormatVersion.LATEST, Geometry.STANDARD));
    private final Caller self = new Caller(cluster.host(), 0, 0, -1, () -> false);
    private final Kernel there = mount(true);

    private Kernel mount(boolean privileged) {
        return new Kernel(new Vfs(cluster.client(), false, "a mount"), privileged);
    }

    @AfterEach
    void stop() {
        cluster.close();
    }

    private void replace(String aside, String... files) {
        there.rename(self, "/d", aside);
        there.make(self, "/d", Mode.DIRECTORY, 0);
        Stream.of(files).forEach(file -> there.make(self, "/d/" + file, Mode.REGULAR, 0));
    }

    @ParameterizedTest
    @ValueSource(booleans = {true, false})
    void aRenameOntoACachedNameThatIsGoneLeavesTheOldDirectoryAlone(boolean privileged) {
        Kernel here = mount(privileged);
        here.make(self, "/d", Mode.DIRECTORY, 0);
        here.make(self, "/d/x", Mode.REGULAR, 0);
        here.make(self, "/d/y", Mode.REGULAR, 0);
        there.unlink(self, "/d/y");
        replace("old", "y");

        assertThat(Failures.isRefused(Errno.ENOENT, () -> here.rename(self, "/d/x", "y")))
                .isTrue();
        assertThat(there.list(self, "/old")).containsExactly("x");
    }

    @Test
    void anotherCallDoesNotRenewTheExcuseOfOneThatHasEnded() {
        Kernel here = mount(true);
        here.make(self, "/d", Mode.DIRECTORY, 0);
        replace("first", "x");
        assertThat(Failures.isRefused(Errno.EEXIST, () -> here.make(self, "/d/x", Mode.REGULAR, 0)))
                .isTrue();
        replace("second");
        cluster.host().sleep(Duration.ofMillis(1100));
        assertThat(Failures.isRefused(Errno.ENOENT, () -> here.unlink(self, "/d/x")))
                .isTrue();
        replace("third");

        here.make(self, "/d/x", Mode.REGULAR, 0);

        assertThat(there.list(self, "/third")).isEmpty();
        assertThat(there.list(self, "/d")).containsExactly("x");
    }

    @Test
    void aNameMissingFromARenamedWorkingDirectoryIsStillFoundByItsPath() {
        Kernel here = mount(false);
        here.make(self, "/d", Mode.DIRECTORY, 0);
        here.changeDirectory(self, "/d");
        replace("old", "y");
        assertThat(Failures.isRefused(Errno.ENOENT, () -> here.unlink(self, "y")))
                .isTrue();

        here.unlink(self, "/d/y");

        assertThat(there.list(self, "/d")).isEmpty();
    }
}
