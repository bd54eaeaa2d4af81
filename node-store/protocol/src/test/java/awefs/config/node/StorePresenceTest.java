package awefs.config.node;

import static org.assertj.core.api.Assertions.assertThat;

import awefs.config.identity.Role;
import awefs.config.text.FileTrees;
import awefs.env.SystemEnvironment;
import java.io.IOException;
import java.nio.file.Files;
import java.nio.file.Path;
import org.junit.jupiter.api.AfterEach;
import org.junit.jupiter.api.Test;
import org.junit.jupiter.api.io.TempDir;

/** Renaming a directory and making an empty one in its place stands in for a disk that is not mounted. */
class StorePresenceTest {
    private final SystemEnvironment env = new SystemEnvironment();

    @TempDir
    Path top;

    @AfterEach
    void close() {
        env.close();
    }

    private StorePresence nodeWithStoreAt(String path) throws IOException {
        Path bundle = Files.createDirectories(top.resolve("d1"));
        return new StorePresence(new NodeConfig(
                bundle, "v", "d1", Role.DATA, new Address("localhost", 1), top.resolve(path), 1 << 20, null, null));
    }

    private void run(StorePresence store) {
        assertThat(store.isMissing()).isFalse();
        NodeStore.open(env, store.node()).close();
    }

    private void unmount(String disk) throws IOException {
        Files.move(top.resolve(disk), top.resolve("unmounted"));
        Files.createDirectory(top.resolve(disk));
    }

    @Test
    void aBareMountPointGetsAStoreOnlyAtTheOperatorsWord() throws IOException {
        StorePresence store = nodeWithStoreAt("disk");
        store.allowNewStore();
        run(store);

        unmount("disk");
        assertThat(store.isMissing()).isTrue();

        store.allowNewStore();
        run(store);
        Files.move(top.resolve("disk"), top.resolve("gone"));
        assertThat(store.isMissing()).isTrue();
    }

    @Test
    void aStoreThatWasDeletedWhereItLayMayStartAgain() throws IOException {
        StorePresence inBundle = nodeWithStoreAt("d1/store");
        run(inBundle);
        FileTrees.delete(top.resolve("d1/store"));
        run(inBundle);

        StorePresence onDisk = nodeWithStoreAt("disk");
        assertThat(onDisk.isMissing()).isTrue();
        onDisk.allowNewStore();
        run(onDisk);
        for (Path child : FileTrees.list(top.resolve("disk"))) {
            FileTrees.delete(child);
        }
        run(onDisk);
    }

    @Test
    void aLinkInTheBundleIsNoEvidenceOfTheDisk() throws IOException {
        StorePresence store = nodeWithStoreAt("d1/store");
        Files.createSymbolicLink(top.resolve("d1/store"), Files.createDirectories(top.resolve("disk/awefs")));
        store.allowNewStore();
        run(store);

        unmount("disk");
        assertThat(store.isMissing()).isTrue();
        Files.createDirectory(top.resolve("disk/awefs"));
        assertThat(store.isMissing()).isTrue();
    }

    @Test
    void aBundleOfAnEarlierReleaseIsTakenToHaveHadAStore() throws IOException {
        Files.createDirectory(top.resolve("disk"));
        assertThat(nodeWithStoreAt("disk").isMissing()).isTrue();
        assertThat(nodeWithStoreAt("disk/below").isMissing()).isTrue();
        assertThat(nodeWithStoreAt("d1/store").isMissing()).isFalse();
        Files.createDirectory(top.resolve("d1/store"));
        assertThat(nodeWithStoreAt("d1/store").isMissing()).isTrue();
    }

    @Test
    void aDiskThatDropsOutUnderARunningNodeGetsNothingOnItsMountPoint() throws IOException {
        StorePresence store = nodeWithStoreAt("disk");
        store.allowNewStore();
        run(store);
        StoreHealth health = new StoreHealth(env, top.resolve("disk"));

        unmount("disk");
        health.report("Input/output error");

        assertThat(health.takeRetry()).isFalse();
        assertThat(top.resolve("disk")).isEmptyDirectory();
    }
}
