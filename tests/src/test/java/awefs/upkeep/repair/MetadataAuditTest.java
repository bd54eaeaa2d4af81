package awefs.upkeep.repair;

import static org.assertj.core.api.Assertions.assertThat;

import awefs.coding.Geometry;
import awefs.config.text.FileTrees;
import awefs.model.backup.StoredRow;
import awefs.model.fs.InodeId;
import awefs.model.fs.Mode;
import awefs.model.fs.Name;
import awefs.protocol.codec.RowCodec;
import awefs.upkeep.scan.ScratchTable;
import awefs.wire.Records;
import com.google.protobuf.ByteString;
import java.io.IOException;
import java.nio.ByteBuffer;
import java.nio.file.Files;
import java.nio.file.Path;
import java.util.List;
import java.util.Optional;
import org.junit.jupiter.api.AfterEach;
import org.junit.jupiter.api.BeforeEach;
import org.junit.jupiter.api.Test;
import org.junit.jupiter.api.io.TempDir;

/** The audit on trees too large for its memory, and on damage that no command can do. */
class MetadataAuditTest {
    private static final long ROOT = InodeId.ROOT.value();

    @TempDir
    Path scratch;

    private ScratchTable table;
    private MetadataAudit audit;

    @BeforeEach
    void begin() {
        table = new ScratchTable(scratch, 100_000);
        audit = new MetadataAudit(Geometry.STANDARD, table, Optional.empty(), stripe -> {});
    }

    @AfterEach
    void end() {
        table.close();
        assertThat(scratch).isEmptyDirectory();
    }

    private void link(long directory, String name, long inode) {
        audit.name(directory, Name.of(name), inode);
        audit.listed(directory);
    }

    private void inode(long id, int mode, long parent, int links, int entries) {
        Records.Inode inode = Records.Inode.newBuilder()
                .setId(id)
                .setMode(mode)
                .setParent(parent)
                .setLinks(links)
                .setEntries(entries)
                .build();
        ByteBuffer key = ByteBuffer.allocate(9).put((byte) RowCodec.INODES).putLong(id);
        audit.add(new StoredRow(ByteString.copyFrom(key.array()), inode.toByteString()));
    }

    @Test
    void oneWrongCountAmongManyFilesIsFoundWithItsPath() {
        int files = 20_000;
        link(ROOT, "photos", 2);
        for (int i = 0; i < files; i++) {
            link(2, "f" + i, 3 + i);
        }
        inode(ROOT, Mode.DIRECTORY, ROOT, 3, 1);
        inode(2, Mode.DIRECTORY, ROOT, 2, files);
        for (int i = 0; i < files; i++) {
            inode(3 + i, Mode.REGULAR, 0, i == 12_345 ? 2 : 1, 0);
        }
        assertThat(scratch).isNotEmptyDirectory();
        assertThat(audit.finish())
                .isEqualTo(
                        new MetadataAudit.Findings(files + 2, 1, List.of("/photos/f12345 counts 2 links, but has 1")));
    }

    @Test
    void directoriesThatHoldOnlyEachOtherCannotBeReached() {
        link(2, "a", 3);
        link(3, "b", 2);
        inode(ROOT, Mode.DIRECTORY, ROOT, 2, 0);
        inode(2, Mode.DIRECTORY, 3, 3, 1);
        inode(3, Mode.DIRECTORY, 2, 3, 1);
        assertThat(audit.finish().examples()).singleElement().asString().endsWith("cannot be reached from the root");
    }

    @Test
    void aFileInARemovedDirectoryCannotBeReached() {
        link(2, "left", 3);
        inode(ROOT, Mode.DIRECTORY, ROOT, 2, 0);
        inode(2, Mode.DIRECTORY, ROOT, 0, 1);
        inode(3, Mode.REGULAR, 0, 1, 0);
        audit.orphan(2);
        assertThat(audit.finish().examples()).singleElement().asString().endsWith("cannot be reached from the root");
    }

    @Test
    void theTableOfAKilledJobIsRemovedAndThatOfARunningOneStays() throws IOException {
        table.put(new byte[] {1}, new byte[200_000]);
        Path running = FileTrees.list(scratch).get(0);
        Path abandoned = Files.createDirectories(scratch.resolve("awefs-scratch-1/db"));
        for (Path file : FileTrees.list(running.resolve("db"))) {
            if (!file.endsWith("LOCK")) {
                Files.copy(file, abandoned.resolve(file.getFileName()));
            }
        }
        try (ScratchTable next = new ScratchTable(scratch, 0)) {
            next.put(new byte[1], new byte[1]);
        }
        assertThat(FileTrees.list(scratch)).containsExactly(running);
        assertThat(running.resolve("db/CURRENT")).exists();
    }

    @Test
    void aNameForTheRootIsAProblem() {
        link(ROOT, "loop", ROOT);
        inode(ROOT, Mode.DIRECTORY, ROOT, 2, 1);
        assertThat(audit.finish().examples()).singleElement().asString().startsWith("/ is the root, but");
    }
}
