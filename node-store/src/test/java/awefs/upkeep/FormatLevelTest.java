package awefs.upkeep;

import static org.assertj.core.api.Assertions.assertThat;
import static org.assertj.core.api.Assertions.assertThatThrownBy;

import awefs.coding.Range;
import awefs.config.FormatVersion;
import awefs.config.KernelRandom;
import awefs.directory.ClientId;
import awefs.directory.Extent;
import awefs.directory.Extents;
import awefs.directory.Pointer;
import awefs.directory.Stripe;
import awefs.directory.Timestamp;
import awefs.directory.Value;
import awefs.meta.RecordCodec;
import awefs.register.Retention;
import awefs.wire.Commands;
import awefs.wire.Queries;
import java.util.List;
import java.util.Map;
import org.junit.jupiter.api.BeforeEach;
import org.junit.jupiter.api.Test;

/** The rules of an upgrade that need no older program. {@code UpgradeTest} runs a real one. */
class FormatLevelTest extends UpkeepBed {
    @BeforeEach
    void start() {
        start(4, 1, FormatVersion.FIRST);
    }

    private Commands.Command.Builder upgrading() {
        return Commands.Command.newBuilder()
                .setUpgrade(Commands.Upgrade.newBuilder()
                        .setFormat(FormatVersion.SECOND)
                        .setVolumeRevision(client.volume().getRevision()));
    }

    /** As a program of format 1 joins. */
    private Commands.BatchResult.Status joinAsAnOldClient() {
        Queries.Answer now = client.refresh().join();
        return client.connections()
                .setup()
                .submit(Commands.Batch.newBuilder()
                        .setFormat(FormatVersion.FIRST)
                        .setEpoch(now.getEpoch())
                        .setClient(RecordCodec.encode(ClientId.random(KernelRandom.INSTANCE)))
                        .setJoin(Commands.Join.newBuilder()
                                .setDepartures(now.getTotals().getDepartures()))
                        .build());
    }

    @Test
    void stripesRecordTheirEncodingOnlyAfterTheUpgradeAndBothKindsAreRepaired() {
        Stripe before = store();
        succeed(Upgrade::run);
        client.volume();
        Stripe after = store();
        assertThat(recordOf(before).encoding()).isNull();
        assertThat(recordOf(after).encoding()).isNotNull().isEqualTo(after.encoding());

        client.stripes().free(List.of(before.location(0), after.location(0))).join();
        assertThat(succeed(Repair::run).counts()).containsEntry("fragments", 2L);
        for (Stripe stripe : List.of(recordOf(before), recordOf(after))) {
            Value whole = new Value(
                    new Pointer(Timestamp.ZERO, DATA.length, Extents.of(Extent.of(stripe, 0))),
                    Map.of(stripe.id(), stripe));
            assertThat(client.stripes()
                            .read(whole, Range.ALL, Retention.PROMISED)
                            .join())
                    .isEqualTo(DATA);
        }
    }

    @Test
    void theStateMachineWaitsForAnOldLeaseToEndAndThenGivesNoOther() {
        assertThat(joinAsAnOldClient()).isEqualTo(Commands.BatchResult.Status.APPLIED);
        assertThat(status().advice()).singleElement().asString().contains("cannot be upgraded yet", "lease");
        assertThatThrownBy(() -> client.run(upgrading())).hasMessage("EBUSY");

        succeed(Upgrade::run);
        assertThat(joinAsAnOldClient()).isEqualTo(Commands.BatchResult.Status.FENCED);
    }

    @Test
    void aNodeOfUnknownVersionHoldsTheUpgradeUp() {
        volume.stop("d3");
        assertThat(run(Upgrade::run).messages()).singleElement().asString().contains("version of d3 is not known");
        assertThat(status().format()).isEqualTo(FormatVersion.FIRST);
    }

    @Test
    void anUpgradeThatWasKilledBeforeItStampedTheNodesIsFinishedByTheNext() {
        client.run(upgrading());
        assertThat(volume.node("m1").store().resolve("identity.toml")).content().contains("format = 2");
        assertThat(status().advice())
                .hasSize(4)
                .allMatch(advice -> advice.contains("does not refuse older programs yet"));

        succeed(Upgrade::run);
        assertThat(status().advice()).isEmpty();
        assertThat(volume.node("d1").store().resolve("identity.toml")).content().contains("format = 2");
    }
}
