package awefs.upkeep;

import static org.assertj.core.api.Assertions.assertThat;
import static org.assertj.core.api.Assertions.assertThatThrownBy;

import awefs.client.setup.VolumeSetup;
import awefs.coding.Range;
import awefs.common.codec.Command;
import awefs.common.codec.RecordCodec;
import awefs.common.codec.SetupBatch;
import awefs.common.codec.VolumeOps;
import awefs.common.config.FormatVersion;
import awefs.common.model.VolumeState;
import awefs.directory.ClientId;
import awefs.directory.Extent;
import awefs.directory.Extents;
import awefs.directory.Pointer;
import awefs.directory.Stripe;
import awefs.directory.Timestamp;
import awefs.directory.Value;
import awefs.register.Retention;
import awefs.upkeep.access.Upgrade;
import awefs.upkeep.repair.Repair;
import awefs.wire.Commands;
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

    private Command<Void> upgrading() {
        return VolumeOps.upgrade(FormatVersion.SECOND, client.volume().revision());
    }

    /** As a program of format 1 joins. */
    private SetupBatch.Outcome joinAsAnOldClient() {
        VolumeState now = client.state();
        return new VolumeSetup(client.connections())
                .submit(new SetupBatch(Commands.Batch.newBuilder()
                        .setFormat(FormatVersion.FIRST)
                        .setEpoch(now.volume().epoch())
                        .setClient(
                                RecordCodec.encode(ClientId.random(client.env().random())))
                        .setJoin(Commands.Join.newBuilder()
                                .setDepartures(now.totals().departures()))
                        .build()));
    }

    @Test
    void stripesRecordTheirEncodingOnlyAfterTheUpgradeAndBothKindsAreRepaired() {
        Stripe before = store();
        succeed(Upgrade.job());
        client.volume();
        Stripe after = store();
        assertThat(recordOf(before).encoding()).isNull();
        assertThat(recordOf(after).encoding()).isNotNull().isEqualTo(after.encoding());

        client.stripes().free(List.of(before.location(0), after.location(0))).join();
        assertThat(succeed(Repair.job()).counts()).containsEntry("fragments", 2L);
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
        assertThat(joinAsAnOldClient()).isEqualTo(SetupBatch.Outcome.APPLIED);
        assertThat(status().advice()).singleElement().asString().contains("cannot be upgraded yet", "lease");
        assertThatThrownBy(() -> client.run(upgrading())).hasMessage("EBUSY");

        succeed(Upgrade.job());
        assertThat(joinAsAnOldClient()).isEqualTo(SetupBatch.Outcome.REFUSED);
    }

    @Test
    void aNodeOfUnknownVersionHoldsTheUpgradeUp() {
        volume.stop("d3");
        assertThat(run(Upgrade.job()).messages()).singleElement().asString().contains("version of d3 is not known");
        assertThat(status().format()).isEqualTo(FormatVersion.FIRST);
    }

    @Test
    void anUpgradeThatWasKilledBeforeItStampedTheNodesIsFinishedByTheNext() {
        client.run(upgrading());
        assertThat(volume.node("m1").store().resolve("identity.toml")).content().contains("format = 2");
        assertThat(status().advice())
                .hasSize(4)
                .allMatch(advice -> advice.contains("does not refuse older programs yet"));

        succeed(Upgrade.job());
        assertThat(status().advice()).isEmpty();
        assertThat(volume.node("d1").store().resolve("identity.toml")).content().contains("format = 2");
    }
}
