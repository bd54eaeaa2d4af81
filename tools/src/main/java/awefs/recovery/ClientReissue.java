package awefs.recovery;

import awefs.config.volume.VolumeConfig;
import awefs.config.volume.VolumeHome;
import awefs.model.volume.EnrolledClient;
import awefs.model.volume.Volume;
import awefs.upkeep.access.ClientRegistry;
import awefs.upkeep.access.KeyRotation;
import awefs.upkeep.job.JobRun;
import java.util.List;

/** Gives each client of a recovered volume a bundle again, which {@code renew} and {@code key rotate} work from. */
final class ClientReissue {
    private ClientReissue() {}

    /** A bundle that was lost gets a new certificate. The one that its machine has stays valid. */
    static void rebuild(JobRun run) {

        VolumeConfig config = run.config();
        VolumeHome home = new VolumeHome(config.directory());
        Volume volume = run.meta().volume();
        List<EnrolledClient> clients = ClientRegistry.clients(volume).stream()
                .filter(one -> !one.isRevoked() && !one.name().equals(VolumeHome.ADMIN))
                .toList();
        List<EnrolledClient> lost = clients.stream()
                .filter(one -> home.clientBundles().certificateOf(one.name()).isEmpty())
                .toList();
        lost.forEach(one -> home.clientBundles().beginClientBundle(config, one.name(), one.readOnly()));
        KeyRotation.republish(run.meta(), run.connections(), run.backups());
        clients.forEach(one -> home.clientBundles().writeClientBundle(config, one.name(), one.slot()));
        // A keyring has the public keys of the clients, so a later rotation reaches their present certificates.
        if (!lost.isEmpty() && volume.coding().keyring().generation() == 0) {
            run.say(
                    "the bundles of %s in %s have new certificates; copy them to their machines before you rotate the key"
                            .formatted(
                                    String.join(
                                            ", ",
                                            lost.stream()
                                                    .map(EnrolledClient::name)
                                                    .toList()),
                                    home.directory().resolve("clients")));
        }
    }
}
