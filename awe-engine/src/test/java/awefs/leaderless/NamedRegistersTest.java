package awefs.leaderless;

import static java.nio.charset.StandardCharsets.UTF_8;
import static org.assertj.core.api.Assertions.assertThat;
import static org.assertj.core.api.Assertions.assertThatThrownBy;

import awefs.coding.Geometry;
import awefs.coding.Redundancy;
import awefs.coding.VolumeKey;
import awefs.directory.Stripe;
import awefs.directory.Timestamp;
import awefs.directory.Value;
import awefs.register.NoSpaceException;
import awefs.register.Testbed;
import awefs.register.Window;
import java.util.ArrayList;
import java.util.Arrays;
import java.util.List;
import org.junit.jupiter.api.Test;
import org.junit.jupiter.params.ParameterizedTest;
import org.junit.jupiter.params.provider.ValueSource;

class NamedRegistersTest {
    private final DirectoryBed bed = new DirectoryBed();
    private final DirectoryBed.Client writer = bed.start(0);
    private final DirectoryBed.Client reader = bed.start(1);

    @Test
    void emptyDiffersFromNeverWritten() {
        bed.put(writer, "empty", "");

        assertThat(bed.get(reader, "empty")).contains("");
        assertThat(bed.get(reader, "other")).isEmpty();
    }

    @Test
    void aRefreshMovesTheValueToNewStripesAndLosesToAnyWrite() {
        bed.put(writer, "name", "old");
        DirectoryBed.Client upkeep = bed.start(5);
        RegisterId register = upkeep.directory().register("name");
        Value original = bed.loop.await(upkeep.directory().scan(register)).current();

        bed.loop.await(upkeep.registers().refresh(register));

        Value copy = bed.loop.await(upkeep.directory().scan(register)).current();
        assertThat(copy.stripes().keySet())
                .doesNotContainAnyElementsOf(original.stripes().keySet());
        assertThat(bed.get(reader, "name")).contains("old");
        Timestamp concurrentWrite =
                new Timestamp(original.pointer().ts().sn(), reader.directory().client());
        assertThat(copy.pointer().ts()).isStrictlyBetween(original.pointer().ts(), concurrentWrite);
    }

    @ParameterizedTest
    @ValueSource(ints = {1, 15, 16, 17, 64, 65, 1000})
    void aValueMaySpanStripes(int length) {
        bed.loop.await(writer.registers().put("name", Testbed.bytes(length)));

        assertThat(bed.loop.await(reader.registers().get("name")).orElseThrow()).isEqualTo(Testbed.bytes(length));
    }

    @Test
    void theLargestValueTravelsAFewStripesAtATime() {
        DirectoryBed large = new DirectoryBed(new Testbed(new Redundancy(1, 8), Geometry.STANDARD, 10));
        NamedRegisters registers = large.start(0).registers();
        byte[] value = Testbed.bytes(NamedRegisters.MAX_VALUE_BYTES);
        int hash = Arrays.hashCode(value);
        large.loop.await(registers.put("name", value));
        value = null; // so that the heap need not hold it twice

        // A stripe's last fragment is still on its way when the next stripe starts.
        assertThat(large.data.mostStripesInFlight).isBetween(Window.BLOCKS, 2 * Window.BLOCKS);
        large.data.mostStripesInFlight = 0;
        assertThat(large.loop.await(registers.get("name")).map(Arrays::hashCode))
                .contains(hash);
        assertThat(large.data.mostStripesInFlight).isEqualTo(Window.BLOCKS);
    }

    @Test
    void refusesALargerValue() {
        assertThatThrownBy(() ->
                        bed.loop.await(writer.registers().put("name", new byte[NamedRegisters.MAX_VALUE_BYTES + 1])))
                .hasMessageContaining("up to 256 MiB");
    }

    @Test
    void aFailedUploadLeavesTheOldValueAndTheNextPutCleansUp() {
        bed.put(writer, "name", "old");
        bed.data.node(0).behaviour = Testbed.Behaviour.FULL;
        bed.data.node(1).behaviour = Testbed.Behaviour.FULL;
        assertThatThrownBy(() -> bed.put(writer, "name", "x".repeat(200))).isInstanceOf(NoSpaceException.class);
        assertThat(bed.get(reader, "name")).contains("old");
        bed.settle();

        bed.data.node(1).behaviour = Testbed.Behaviour.HONEST;
        bed.put(writer, "name", "new");
        bed.loop.await(writer.registers().drained());
        assertThat(bed.data.storedStripes()).isEqualTo(1);
    }

    @Test
    void aSilentNodeDelaysNoPut() {
        bed.data.node(0).behaviour = Testbed.Behaviour.SILENT;
        bed.put(bed.startWithout(2, 0), "name", "value");

        assertThat(bed.loop.nowMillis()).isLessThan(100);
    }

    @Test
    void tidyingDropsOnlyThisSlotsSupersededValueOfThisRegister() {
        Stripe ofAFile = bed.data.stored(new byte[5]);
        bed.put(writer, "other", "kept");
        bed.put(writer, "name", "first");
        bed.put(reader, "name", "second");
        bed.loop.await(reader.registers().tidy("name"));
        assertThat(bed.data.storedStripes()).isEqualTo(4);

        bed.loop.await(writer.registers().tidy("name"));

        assertThat(bed.data.storedStripes()).isEqualTo(3);
        assertThat(bed.data.holderOf(ofAFile, 0).disk.holds(ofAFile.location(0).key()))
                .isTrue();
        assertThat(bed.get(writer, "name")).contains("second");
        assertThat(bed.get(writer, "other")).contains("kept");
    }

    @Test
    void nodesLearnNeitherNameNorValueAndAGetLeavesNoTrace() {
        bed.put(writer, "secret name", "secret value");
        bed.get(reader, "never written");

        DirectoryNode node = bed.nodes.get(DirectoryBed.id(0));
        List<RegisterId> listed =
                node.list(Epoch.serving(1), RegisterId.START, 10).join();
        assertThat(listed).hasSize(1).doesNotContain(new Seals(new VolumeKey(new byte[32])).register("secret name"));
        List<byte[]> seen = new ArrayList<>(List.of(listed.get(0).toBytes()));
        node.load(Epoch.serving(1), listed.get(0)).join().forEach(entry -> seen.add(entry.bytes()));
        assertThat(seen)
                .hasSize(1 + Row.values().length)
                .noneMatch(bytes -> new String(bytes, UTF_8).contains("secret"));
    }
}
