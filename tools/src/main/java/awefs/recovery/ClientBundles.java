package awefs.recovery;

import awefs.client.VolumeClient;
import awefs.common.config.VolumeConfig;
import awefs.common.config.VolumeHome;
import awefs.common.model.EnrolledClient;
import awefs.common.model.Volume;
import awefs.upkeep.access.ClientRegistry;
import awefs.upkeep.access.KeyRotation;
import awefs.upkeep.job.JobRun;
import java.util.List;

/** Gives each client of a recovered volume a bundle again, which {@code renew} and {@code key rotate} work from. */
final class ClientBundles {
    private ClientBundles() {}

    /** A bundle that was lost gets a new certificate. The one that its machine has stays valid. */
    static void rebuild(JobRun run) {
        VolumeClient client = run.client();
        VolumeConfig config = client.config();
        VolumeHome home = new VolumeHome(config.directory());
        Volume volume = client.volume();
        List<EnrolledClient> clients = ClientRegistry.clients(volume).stream()
                .filter(one -> !one.isRevoked() && !one.name().equals(VolumeHome.ADMIN))
                .toList();
        List<EnrolledClient> lost = clients.stream()
                .filter(one -> home.certificateOf(one.name()).isEmpty())
                .toList();
        lost.forEach(one -> home.beginClientBundle(config, one.name(), one.readOnly()));
        KeyRotation.republish(client);
        clients.forEach(one -> home.writeClientBundle(config, one.name(), one.slot()));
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
