package awefs.client;

import awefs.client.connections.Connections;
import awefs.client.setup.VolumeSetup;
import awefs.coding.Geometry;
import awefs.common.codec.SetupBatch;
import awefs.common.config.FormatVersion;
import awefs.common.config.VolumeSettings;
import awefs.common.model.Volume;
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
            volume = volume.withSettings(
                    VolumeSettings.parse(List.of(VolumeSettings.PLAIN_NAMES, VolumeSettings.PINS + "=false")));
        }
        setup.submit(SetupBatch.format(
                volume.restoredAs(format, volume.epoch()),
                0,
                0,
                connections.env().now()));
    }
}
