package awefs.upkeep.backup;

import awefs.client.VolumeClient;
import awefs.client.registers.RegisterClient;
import awefs.coding.Digest;
import awefs.common.codec.RowCodec;
import awefs.common.config.RefusedException;
import awefs.common.config.VolumeConfig;
import awefs.common.model.BackupRoot;
import awefs.common.model.RegisterManifest;
import awefs.common.model.StoredRow;
import awefs.common.model.VolumeState;
import awefs.common.rpc.Host;
import java.util.ArrayList;
import java.util.List;
import java.util.Optional;
import java.util.function.Consumer;
import java.util.stream.IntStream;
import java.util.stream.Stream;

/**
 * The backups that formats 1 and 2 left in named registers. They alternated between two sets of registers, and one more
 * register says which set is whole.
 */
public record RegisterBackups(Host host, VolumeConfig config) {
    static final String LATEST = "registers";
    static final String PREVIOUS = "registers.previous";

    private static final String MANIFEST = "backup";

    /** The latest and the one before, as far as there are any. */
    List<BackupRoot> roots() {
        List<BackupRoot> roots = new ArrayList<>();
        try (RegisterClient registers = RegisterClient.open(host, config)) {
            manifest(registers).ifPresent(latest -> {
                roots.add(new BackupRoot(LATEST, latest.taken(), Optional.empty(), 0));
                latest.previous()
                        .ifPresent(before -> roots.add(new BackupRoot(PREVIOUS, before.taken(), Optional.empty(), 0)));
            });
        }
        return roots;
    }

    BackupRows.Origin read(BackupRoot root, Consumer<StoredRow> onRow) {
        try (RegisterClient registers = RegisterClient.open(host, config)) {
            RegisterManifest backup = manifest(registers)
                    .flatMap(latest -> root.name().equals(PREVIOUS) ? latest.previous() : Optional.of(latest))
                    .orElseThrow(() -> new RefusedException(
                            "the named registers hold no such backup any more; see aweadm backup list"));
            for (int i = 0; i < backup.parts().size(); i++) {
                Digest expected = backup.parts().get(i);
                RowCodec.rows(registers
                                .get(partName(backup.side(), i))
                                .filter(part -> Digest.of(part).equals(expected))
                                .orElseThrow(() -> new RefusedException(
                                        "part of this backup has been overwritten; try --previous, or --file")))
                        .forEach(onRow);
            }
            return new BackupRows.Origin(backup.taken(), List.of());
        }
    }

    /**
     * Empties them once a newer backup has taken their place, since nothing keeps their data. The manifest goes last.
     */
    public static void discardIfReplaced(VolumeClient client) {
        VolumeState now = client.state();
        boolean kept = now.backups().holds().stream()
                .flatMap(hold -> hold.root().stream())
                .anyMatch(root -> root.head().isEmpty());
        if (kept
                || !now.backups().isCurrent()
                || now.volume().directory().epoch() == 0
                || client.config().slot() < 0) {
            return;
        }
        try (RegisterClient registers = RegisterClient.open(client.host(), client.config())) {
            manifest(registers).ifPresent(latest -> {
                Stream.concat(Stream.of(latest), latest.previous().stream())
                        .forEach(backup -> IntStream.range(0, backup.parts().size())
                                .forEach(i -> registers.put(partName(backup.side(), i), new byte[0])));
                registers.put(MANIFEST, new byte[0]);
            });
        }
    }

    private static Optional<RegisterManifest> manifest(RegisterClient registers) {
        return registers.get(MANIFEST).filter(bytes -> bytes.length > 0).map(RowCodec::manifest);
    }

    private static String partName(int side, int index) {
        return "backup " + side + " " + index;
    }
}
