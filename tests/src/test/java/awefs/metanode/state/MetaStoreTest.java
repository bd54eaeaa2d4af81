package awefs.metanode.state;

import static awefs.metanode.state.StateMachineBed.command;
import static awefs.metanode.state.StateMachineBed.name;
import static org.assertj.core.api.Assertions.assertThat;
import static org.assertj.core.api.Assertions.assertThatThrownBy;

import awefs.directory.ClientId;
import awefs.directory.FileChange;
import awefs.directory.FileLedger;
import awefs.directory.Stripe;
import awefs.model.fs.Errno;
import awefs.model.fs.InodeId;
import awefs.model.fs.Limits;
import awefs.model.fs.Mode;
import awefs.protocol.codec.BlockOps;
import awefs.protocol.codec.RecordCodec;
import awefs.wire.Commands;
import awefs.wire.Commands.BatchResult.Status;
import awefs.wire.Queries;
import awefs.wire.Records;
import java.nio.file.Path;
import java.util.List;
import java.util.Map;
import java.util.Random;
import java.util.stream.IntStream;
import java.util.stream.Stream;
import org.junit.jupiter.api.AfterEach;
import org.junit.jupiter.api.BeforeEach;
import org.junit.jupiter.api.Test;
import org.junit.jupiter.api.io.TempDir;

class MetaStoreTest {
    @TempDir
    Path directory;

    private StateMachineBed machine;
    private ClientId a;
    private ClientId b;
    private long file;

    @BeforeEach
    void open() {
        machine = new StateMachineBed(directory.resolve("store"));
        a = machine.join();
        b = machine.join();
        file = machine.make(a, 1, "file", Mode.REGULAR);
    }

    @AfterEach
    void close() {
        machine.close();
    }

    private Commands.Batch lastBatch() {
        return machine.log.get(machine.log.size() - 1);
    }

    private int lock(ClientId client, Records.Lock.Type type, long start, long last) {
        Records.Lock.Builder lock =
                Records.Lock.newBuilder().setType(type).setStart(start).setLast(last);
        return machine.run(
                        client,
                        command()
                                .setSetLock(Commands.SetLock.newBuilder()
                                        .setInode(file)
                                        .setLock(lock)))
                .getErrno();
    }

    private void expire(ClientId client, long counter) {
        machine.run(
                b,
                command()
                        .setExpire(Records.Lease.newBuilder()
                                .setClient(RecordCodec.encode(client))
                                .setCounter(counter)));
    }

    @Test
    void aRepeatedBatchGetsItsFirstResultAndAnOlderOneHasNoEffect() {
        Commands.Result first = machine.append(a, file, 5);
        Commands.Batch batch = lastBatch();
        assertThat(machine.apply(batch).getResults(0)).isEqualTo(first);
        machine.append(a, file, 5);
        assertThat(machine.apply(batch).getStatus()).isEqualTo(Status.FENCED);
        assertThat(machine.totals().getAllocatedBytes()).isEqualTo(10);
    }

    @Test
    void anExpiredClientLosesItsLocksAndCannotBeRevivedByALateJoin() {
        Commands.Batch join = machine.log.get(1);
        lock(a, Records.Lock.Type.EXCLUSIVE, 0, 9);
        machine.renew(a, 0);
        expire(a, 0);
        assertThat(lock(b, Records.Lock.Type.SHARED, 9, 9))
                .as("it has renewed since")
                .isEqualTo(Errno.EAGAIN.number());
        expire(a, 1);
        assertThat(lock(b, Records.Lock.Type.SHARED, 9, 9)).isZero();
        assertThat(machine.apply(join).getStatus()).isEqualTo(Status.FENCED);
        assertThat(machine.batch(a, command().setLeave(true)).getStatus()).isEqualTo(Status.FENCED);
    }

    @Test
    void unlockingTheMiddleOfALockLeavesItsEnds() {
        lock(a, Records.Lock.Type.EXCLUSIVE, 0, Long.MAX_VALUE);
        lock(a, Records.Lock.Type.UNLOCK, 10, 19);
        assertThat(Stream.of(9, 10, 19, 20).map(at -> lock(b, Records.Lock.Type.EXCLUSIVE, at, at) == 0))
                .containsExactly(false, true, true, false);
    }

    @Test
    void anOrphanGoesOnlyWhenEveryClientHasReportedPastItsUnlink() {
        machine.append(a, file, 5);
        machine.unlink(a, "file");
        long unlinkedAt = machine.log.size();
        machine.renew(a, unlinkedAt);
        machine.renew(b, unlinkedAt - 1);
        machine.reap(a);
        assertThat(machine.backUpAndRelease(a)).isEmpty();
        machine.renew(b, unlinkedAt, file);
        machine.reap(a);
        assertThat(machine.backUpAndRelease(a)).isEmpty();
        assertThat(machine.exists(file)).isTrue();
        machine.renew(b, unlinkedAt);
        assertThat(machine.reap(a).getGarbageList()).isEmpty();
        assertThat(machine.backUpAndRelease(a)).hasSize(1);
        assertThat(machine.exists(file)).isFalse();
    }

    @Test
    void aLargeFileIsErasedInBoundedStepsAndIsGoneFromTheFirst() {
        IntStream.range(0, 300).forEach(i -> machine.append(a, file, StateMachineBed.BLOCK_BYTES));
        machine.unlink(a, "file");
        machine.renew(a, machine.log.size());
        machine.renew(b, machine.log.size());
        machine.reap(a);
        assertThat(machine.backUpAndRelease(a)).hasSize(FileLedger.BLOCKS_PER_STEP);
        assertThat(machine.exists(file)).isFalse();
        assertThat(machine.reap(a).hasReapNext()).isTrue();
        assertThat(machine.reap(a).hasReapNext()).isFalse();
        assertThat(List.of(
                        machine.totals().getStripes(),
                        machine.totals().getOrphans(),
                        machine.totals().getAllocatedBytes()))
                .containsOnly(0L);
    }

    @Test
    void aRefusedCommandChangesNothing() {
        machine.change(a, file, new FileChange.Truncate(Limits.FILE_BYTES));
        Records.Totals before = machine.totals();
        assertThat(machine.append(a, file, 1).getErrno()).isEqualTo(Errno.EFBIG.number());
        assertThat(machine.totals()).isEqualTo(before);
    }

    @Test
    void aDirectoryCannotBeMovedIntoItself() {
        long inner = machine.make(a, machine.make(a, 1, "outer", Mode.DIRECTORY), "inner", Mode.DIRECTORY);
        Commands.Rename.Builder rename =
                Commands.Rename.newBuilder().setFrom(name(1, "outer")).setTo(name(inner, "loop"));
        assertThat(machine.run(b, command().setRename(rename)).getErrno()).isEqualTo(Errno.EINVAL.number());
    }

    @Test
    void aNodeIsBlamedOnlyForAFragmentThatIsStillInUse() {
        machine.append(a, file, 5);
        machine.change(a, file, new FileChange.Truncate(0));
        Records.Location freed = machine.backUpAndRelease(a).get(0);
        machine.run(b, command().setBadReply(freed));
        assertThat(machine.totals().getNodesOrThrow("d1").getSuspect()).isFalse();

        machine.append(a, file, 5);
        Stripe live = RecordCodec.decode(machine.store
                .machine()
                .answer(BlockOps.blocks(new InodeId(file), 0).message())
                .getStripes(0));
        machine.run(b, command().setBadReply(RecordCodec.encode(live.location(0))));
        assertThat(machine.totals().getNodesOrThrow("d1").getSuspect()).isTrue();
        assertThat(machine.totals().getDegradedStripesMap()).isEqualTo(Map.of(1, 1L));
    }

    @Test
    void theSameLogGivesTheSameResultsOnAnotherReplica() {
        Random random = new Random(1);
        for (int i = 0; i < 1000; i++) {
            ClientId client = random.nextBoolean() ? a : b;
            String name = "f" + random.nextInt(5);
            long inode = 2 + random.nextInt((int) machine.totals().getLastInode());
            switch (random.nextInt(6)) {
                case 0 ->
                    machine.run(
                            client,
                            command()
                                    .setMake(Commands.Make.newBuilder()
                                            .setName(name(1, name))
                                            .setMode(Mode.REGULAR)));
                case 1 -> machine.unlink(client, name);
                case 2 -> machine.change(client, inode, new FileChange.Truncate(random.nextInt(40)));
                case 3 -> machine.renew(client, machine.log.size());
                case 4 -> machine.reap(client);
                default -> machine.append(client, inode, 1 + random.nextInt(16));
            }
        }
        try (MetaStore first = new MetaStore(directory.resolve("first"));
                MetaStore second = new MetaStore(directory.resolve("second"))) {
            for (int i = 0; i < machine.log.size(); i++) {
                assertThat(first.machine().apply(i + 1, machine.log.get(i)).toByteArray())
                        .isEqualTo(second.machine()
                                .apply(i + 1, machine.log.get(i))
                                .toByteArray());
            }
            assertThat(second.machine()
                            .answer(Queries.Query.newBuilder().setVolume(true).build())
                            .getTotals())
                    .isEqualTo(machine.totals());
        }
    }

    @Test
    void aLogEntryOfALaterFormatIsRefusedWithBothVersions() {
        assertThatThrownBy(
                        () -> machine.apply(lastBatch().toBuilder().setFormat(4).build()))
                .hasMessageContaining("format 4")
                .hasMessageContaining("format 3");
    }
}
