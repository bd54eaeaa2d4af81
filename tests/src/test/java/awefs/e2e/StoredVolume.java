package awefs.e2e;

import awefs.config.node.Address;
import java.io.IOException;
import java.io.Reader;
import java.io.UncheckedIOException;
import java.nio.file.Files;
import java.nio.file.Path;
import java.util.HashSet;
import java.util.List;
import java.util.Map;
import java.util.Properties;
import java.util.Set;
import java.util.TreeMap;

/**
 * A volume that a released program wrote, with what it must hold. The README.md beside each format's folders describes
 * the volumes and their files.
 */
enum StoredVolume {
    FORMAT_1_EMBEDDED("format-1/embedded"),
    FORMAT_1_THREE_REPLICAS("format-1/three-replicas"),
    FORMAT_1_BYZANTINE("format-1/byzantine"),
    FORMAT_2_THREE_REPLICAS("format-2/three-replicas"),
    FORMAT_2_BYZANTINE("format-2/byzantine"),
    FORMAT_2_UPGRADED("format-2/upgraded");

    /** The name of the state that was acknowledged last. Each backup and each snapshot is a state as well. */
    static final String CONTENTS = "contents";

    /** How many numbered files were durable at the kill, and how many had been begun at most. */
    record InFlight(int durable, int begun) {}

    private final Path folder;

    StoredVolume(String folder) {
        this.folder = Machine.CHECKOUT.resolve("tests/src/test/resources").resolve(folder);
    }

    /** Whether {@code awefs mount --local} runs the nodes. */
    boolean isEmbedded() {
        return this == FORMAT_1_EMBEDDED || this == FORMAT_2_UPGRADED;
    }

    /** Gives the machine the directory {@code volume}, and {@code backup.aweb} if there is a backup file. */
    void unpack(Machine machine) {
        machine.sh("tar --no-same-owner -xzf '%s'".formatted(folder.resolve("volume.tar.gz")));
        if (has("backup-file")) {
            machine.sh("cp '%s' .".formatted(folder.resolve("backup.aweb")));
        }
        // The other volumes have ports that no other test picks, since replicas find each other by their Raft logs.
        if (this == FORMAT_1_EMBEDDED) {
            moveToFreePorts(machine);
        }
    }

    boolean has(String state) {
        return Files.exists(folder.resolve(state + ".txt"));
    }

    /** One line for each path of that state. */
    List<String> files(String state) {
        try {
            return Files.readAllLines(folder.resolve(state + ".txt"));
        } catch (IOException e) {
            throw new UncheckedIOException(e);
        }
    }

    /** The names of the snapshots that existed in that state. */
    List<String> snapshots(String state) {
        String names = facts("snapshots.").get(state);
        return names == null ? List.of() : List.of(names.split(" "));
    }

    /** The values of the named registers, by name. */
    Map<String, String> registers() {
        return facts("register.");
    }

    InFlight inFlight() {
        Map<String, String> counts = facts("in-flight.");
        return new InFlight(
                Integer.parseInt(counts.getOrDefault("durable", "0")),
                Integer.parseInt(counts.getOrDefault("begun", "0")));
    }

    private Map<String, String> facts(String prefix) {
        Properties all = new Properties();
        try (Reader reader = Files.newBufferedReader(folder.resolve("facts.properties"))) {
            all.load(reader);
        } catch (IOException e) {
            throw new UncheckedIOException(e);
        }
        Map<String, String> found = new TreeMap<>();
        all.stringPropertyNames().stream()
                .filter(key -> key.startsWith(prefix))
                .forEach(key -> found.put(key.substring(prefix.length()), all.getProperty(key)));
        return found;
    }

    private static void moveToFreePorts(Machine machine) {
        String files = "volume/volume.toml volume/*/node.toml";
        List<Address> old = machine.sh("grep -ohE '127.0.0.1:[0-9]+' " + files + " | sort -u")
                .lines()
                .map(Address::parse)
                .toList();
        Set<Address> taken = new HashSet<>(old);
        for (Address address : old) {
            machine.sh("sed -i 's/%s\"/%s\"/' %s".formatted(address, Address.freeOnLoopback(taken), files));
        }
    }
}
