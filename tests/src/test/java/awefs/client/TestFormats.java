package awefs.client;

import awefs.client.connections.Connections;
import awefs.client.setup.VolumeSetup;
import awefs.coding.Geometry;
import awefs.config.text.FormatVersion;
import awefs.config.volume.VolumeSettings;
import awefs.model.volume.Volume;
import awefs.protocol.codec.SetupBatch;
import awefs.wire.Commands;
import awefs.wire.Records;
import java.util.List;

/** Creates volumes of any format. One of an older format is raised by the first client that opens it. */
public final class TestFormats {
    private TestFormats() {}

    public static void format(Connections connections, int format, Geometry geometry) {
        VolumeSetup setup = new VolumeSetup(connections);
        if (format == FormatVersion.LATEST) {
            setup.format(0, 0, geometry);
            return;
        }
        setup.foundGroup();
        Volume volume = setup.newVolume(geometry);
        if (format == FormatVersion.FIRST) {
            volume = volume.withSettings(VolumeSettings.parse(List.of(VolumeSettings.PLAIN_NAMES))
                    .with(volume.settings().upkeep()));
        }
        Commands.Batch.Builder batch =
                SetupBatch.format(
                        volume.restoredAs(format, volume.epoch()),
                        0,
                        0,
                        connections.env().now())
                        .message()
                        .toBuilder();
        Records.Volume record = batch.getFormatVolume().getVolume();
        batch.setFormatVolume(batch.getFormatVolume().toBuilder()
                .setVolume(record.toBuilder()
                        .setSettings(
                                record.getSettings().toBuilder().setBackupPinsData(format != FormatVersion.FIRST))));
        setup.submit(new SetupBatch(batch.build()));
    }
}
