package awefs.upkeep.access;

import awefs.client.VolumeClient;
import awefs.client.connections.Connections;
import awefs.config.text.RefusedException;
import awefs.config.volume.KeyGenerations;
import awefs.config.volume.VolumeConfig;
import awefs.config.volume.VolumeHome;
import awefs.protocol.rpc.Host;
import awefs.register.UnavailableException;
import awefs.upkeep.scan.ClockCheck;
import java.nio.file.Path;
import java.time.Duration;
import java.util.List;
import java.util.Optional;
import java.util.function.Consumer;

/**
 * Issues new certificates from the operator's directory. It also works while the volume is down, since expired
 * certificates may be the reason. A client keeps its key, and so keeps every generation that it could open.
 */
public final class Renewal {
    private Renewal() {}

    /** Tells {@code say} what the operator must do next for each name. */
    public static void renew(
            Host host, VolumeConfig config, List<String> names, Duration lifetime, Consumer<String> say) {
        VolumeHome home = new VolumeHome(config.directory());
        names.forEach(home::requireRenewable);
        Optional<ClockCheck> clock = checkClock(host, config);
        clock.ifPresent(ClockCheck::requireNotWrong);
        List<String> clients =
                names.stream().filter(name -> !home.hasBundle(name)).toList();
        boolean makesKey = clients.stream()
                .anyMatch(name -> !home.clientBundles().keyFileOf(name).hasKey());
        for (String name : names) {
            Path where = home.renew(config, name, lifetime);
            // The keys of the CAs lie beside admin's.
            say.accept("Renewed " + name
                    + (name.equals(VolumeHome.ADMIN)
                            ? ". Restart the mounts that use " + where.resolve("client.pem") + "."
                            : ". Copy the .pem files in " + where + " to its host, and restart it."));
        }
        if (makesKey
                || (!clients.isEmpty() && clock.filter(ClockCheck::isWitnessed).isPresent())) {
            wrapGenerations(host, config, makesKey, say);
        }
    }

    /** Nothing if this client's own certificate has expired or is damaged, since it then reaches no replica. */
    private static Optional<ClockCheck> checkClock(Host host, VolumeConfig config) {
        try (Connections connections = Connections.to(host, config)) {
            return Optional.of(host.env().await(ClockCheck.ask(connections)));
        } catch (RefusedException unusable) {
            return Optional.empty();
        }
    }

    /** Gives the generations to any key that lacks them, and writes {@code generations.key} again if that is gone. */
    private static void wrapGenerations(Host host, VolumeConfig config, boolean madeKey, Consumer<String> say) {
        try (VolumeClient client = VolumeClient.open(host, config)) {
            KeyRotation.republish(client.meta(), client.connections(), client.backups());
        } catch (UnavailableException e) {
            if (madeKey && !new KeyGenerations(config).read().isEmpty()) {
                throw new RefusedException(
                        "a client's lost key was replaced, and the new one cannot have the rotated data key while the volume is down;"
                                + " start it, and renew the clients again",
                        e);
            } else if (madeKey) {
                say.accept(
                        "The volume is down. If its key has ever been rotated, renew the clients again once it is up.");
            }
        }
    }
}
