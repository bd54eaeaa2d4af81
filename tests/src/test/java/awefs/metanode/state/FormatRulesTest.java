package awefs.metanode.state;

import static awefs.metanode.state.StateMachineBed.command;
import static awefs.metanode.state.StateMachineBed.name;
import static org.assertj.core.api.Assertions.assertThat;

import awefs.config.text.FormatVersion;
import awefs.directory.ClientId;
import awefs.model.fs.Errno;
import awefs.model.fs.Mode;
import awefs.protocol.codec.RecordCodec;
import awefs.wire.Commands;
import awefs.wire.Commands.BatchResult.Status;
import awefs.wire.Queries;
import awefs.wire.Records;
import java.nio.file.Path;
import org.junit.jupiter.api.AfterEach;
import org.junit.jupiter.api.Test;
import org.junit.jupiter.api.io.TempDir;
import org.junit.jupiter.params.ParameterizedTest;
import org.junit.jupiter.params.provider.ValueSource;

/** Entries of older programs do what they did then, until one entry raises the format. */
class FormatRulesTest {
    private static final Records.Settings SETTINGS = Records.Settings.newBuilder()
            .setDurability(Records.Settings.Durability.FSYNC)
            .build();

    @TempDir
    Path directory;

    private StateMachineBed machine;

    private ClientId start(int format) {
        machine = new StateMachineBed(directory, format);
        return machine.join();
    }

    @AfterEach
    void stop() {
        machine.close();
    }

    private Records.Volume volume() {
        return machine.store
                .machine()
                .answer(Queries.Query.newBuilder().setVolume(true).build())
                .getVolume();
    }

    private Commands.Batch.Builder raising(long revision) {
        return Commands.Batch.newBuilder()
                .setFormat(FormatVersion.THIRD)
                .setRaiseFormat(Commands.RaiseFormat.newBuilder()
                        .setVolumeRevision(revision)
                        .setSettings(SETTINGS));
    }

    private Status apply(Commands.Batch.Builder batch) {
        return machine.apply(batch.build()).getStatus();
    }

    private Status joinAs(int program) {
        return apply(Commands.Batch.newBuilder()
                .setFormat(program)
                .setClient(RecordCodec.encode(new ClientId(2, machine.log.size())))
                .setJoin(Commands.Join.newBuilder()
                        .setDepartures(machine.totals().getDepartures())));
    }

    private static Commands.Command.Builder making(String name) {
        return command()
                .setMake(Commands.Make.newBuilder().setName(name(1, name)).setMode(Mode.DIRECTORY));
    }

    private static Commands.Command.Builder makingBelowAStaleName(String name) {
        return making(name)
                .addExpected(Commands.Link.newBuilder().setName(name(1, "gone")).setInode(99));
    }

    @Test
    void formatOneIgnoresAndRefusesWhatFormatTwoAdded() {
        ClientId client = start(FormatVersion.FIRST);

        Commands.BatchResult made = machine.batch(client, makingBelowAStaleName("a"));

        assertThat(made.getBatchDigest().isEmpty()).isTrue();
        assertThat(made.getResults(0).getErrno()).isZero();
        assertThat(made.getResults(0).getInodes(0).hasBtime()).isFalse();
        assertThat(machine.run(client, command().setPurgeHistory(true)).getErrno())
                .isEqualTo(Errno.EOPNOTSUPP.number());
    }

    @Test
    void anUpgradeInAnOldLogIsRefusedOrChangesTheRulesAsItDidThen() {
        ClientId older = start(FormatVersion.FIRST);
        machine.program = FormatVersion.SECOND;
        ClientId newer = machine.join();
        machine.run(newer, command().setRenew(Records.Holding.newBuilder().setVersion(FormatVersion.SECOND)));
        Commands.Command.Builder upgrade =
                command().setUpgrade(Commands.Upgrade.newBuilder().setFormat(FormatVersion.SECOND));

        assertThat(machine.run(newer, upgrade).getErrno()).isEqualTo(Errno.EBUSY.number());
        machine.run(older, command().setLeave(true));
        assertThat(machine.run(newer, upgrade).getErrno()).isZero();

        assertThat(volume().getFormat()).isEqualTo(FormatVersion.SECOND);
        assertThat(machine.run(newer, makingBelowAStaleName("a")).getErrno()).isEqualTo(Errno.ESTALE.number());
        assertThat(machine.run(newer, making("b")).getInodes(0).hasBtime()).isTrue();
        assertThat(joinAs(FormatVersion.FIRST)).isEqualTo(Status.FENCED);
    }

    @ParameterizedTest
    @ValueSource(ints = {FormatVersion.FIRST, FormatVersion.SECOND})
    void raisingKeepsWhatOldClientsDidAndShutsThemOut(int format) {
        ClientId old = start(format);
        long kept = machine.make(old, 1, "kept", Mode.DIRECTORY);
        machine.run(old, command().setClaim("upkeep"));
        assertThat(joinAs(FormatVersion.THIRD)).isEqualTo(Status.FENCED);

        assertThat(apply(raising(0))).isEqualTo(Status.APPLIED);

        assertThat(volume().getFormat()).isEqualTo(FormatVersion.THIRD);
        assertThat(volume().getSettings()).isEqualTo(SETTINGS);
        assertThat(machine.exists(kept)).isTrue();
        assertThat(machine.batch(old, making("late")).getStatus()).isEqualTo(Status.FENCED);
        assertThat(joinAs(format)).isEqualTo(Status.FENCED);
        machine.program = FormatVersion.THIRD;
        assertThat(machine.run(machine.join(), command().setClaim("upkeep")).getErrno())
                .isZero();
    }

    @Test
    void aLateCopyOfTheRaisingEntryEndsNoLease() {
        start(FormatVersion.SECOND);
        apply(raising(0));
        machine.program = FormatVersion.THIRD;
        ClientId client = machine.join();
        Records.Volume before = volume();

        assertThat(apply(raising(0))).isEqualTo(Status.APPLIED);

        assertThat(volume()).isEqualTo(before);
        assertThat(machine.batch(client, making("a")).getStatus()).isEqualTo(Status.APPLIED);
    }

    @Test
    void onlyAWriterThatHasReadThePresentRecordRaisesTheFormat() {
        start(FormatVersion.SECOND);

        assertThat(apply(raising(0).setReadOnly(true))).isEqualTo(Status.FENCED);
        assertThat(apply(raising(0).setEpoch(7))).isEqualTo(Status.FENCED);
        assertThat(apply(raising(1))).isEqualTo(Status.AGAIN);

        assertThat(volume().getFormat()).isEqualTo(FormatVersion.SECOND);
    }
}
