package awefs.client.registers;

import awefs.client.connections.Connections;
import awefs.coding.Digest;
import awefs.config.text.RefusedException;
import awefs.config.volume.VolumeConfig;
import awefs.model.backup.BackupRoot;
import awefs.model.backup.RegisterManifest;
import awefs.model.backup.StoredRow;
import awefs.model.status.VolumeState;
import awefs.protocol.codec.RowCodec;
import awefs.protocol.codec.UpkeepRecord;
import awefs.protocol.rpc.Host;
import awefs.protocol.rpc.RpcException;
import awefs.register.UnavailableException;
import java.time.Instant;
import java.util.ArrayList;
import java.util.List;
import java.util.Optional;
import java.util.function.Consumer;
import java.util.stream.IntStream;
import java.util.stream.Stream;
import org.slf4j.Logger;
import org.slf4j.LoggerFactory;

/**
 * The backups that formats 1 and 2 left in named registers. They alternated between two sets of registers, and one more
 * register says which set is whole.
 */
public record RegisterBackups(Host host, VolumeConfig config) {
    private static final Logger LOG = LoggerFactory.getLogger(RegisterBackups.class);
    private static final String LATEST = "registers";
    private static final String PREVIOUS = "registers.previous";

    private static final String MANIFEST = "backup";
    private static final UpkeepRecord<Instant> LAST_BACKUP = UpkeepRecord.lastRun("backup");

    /** The latest and the one before, as far as there are any. */
    public List<BackupRoot> roots() {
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

    /** Gives the time at which the backup was taken. */
    public Instant read(BackupRoot root, Consumer<StoredRow> onRow) {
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
            return backup.taken();
        }
    }

    /**
     * The time of the latest backup, if metadata of format 1 or 2 is an old copy that this backup has outrun. Those
     * formats have no marks, so the rows decide. Registers that cannot be read prove nothing.
     */
    public static Optional<Instant> newerThan(VolumeState metadata, Connections connections) {
        if (metadata.backups().lineage() > 0
                || metadata.volume().directory().epoch() == 0
                || connections.config().slot() < 0) {
            return Optional.empty();
        }
        RegisterBackups backups = new RegisterBackups(connections.host(), connections.config());
        try {
            // A restore counted as a backup too, so one that went back on purpose is not taken for an old copy.
            Instant known = connections.env().await(connections.group().query(LAST_BACKUP.read()));
            return backups.roots().stream()
                    .findFirst()
                    .filter(latest -> latest.taken().isAfter(known) && backups.hasOutrun(latest, metadata))
                    .map(BackupRoot::taken);
        } catch (RefusedException | UnavailableException | RpcException e) {
            LOG.warn("the metadata was not compared with its last backup: {}", e.getMessage());
            return Optional.empty();
        }
    }

    /** It has not if its client was merely killed before it could note the backup in the metadata. */
    private boolean hasOutrun(BackupRoot backup, VolumeState metadata) {
        List<StoredRow> later = new ArrayList<>();
        read(backup, row -> {
            if (RowCodec.totalsIn(row)
                            .filter(totals ->
                                    totals.progress() > metadata.totals().progress())
                            .isPresent()
                    || RowCodec.volumeIn(row)
                            .filter(volume ->
                                    volume.epoch() != metadata.volume().epoch())
                            .isPresent()) {
                later.add(row);
            }
        });
        return !later.isEmpty();
    }

    /**
     * Empties them once a newer backup has taken their place, since nothing keeps their data. The manifest goes last.
     */
    public void discardIfReplaced(VolumeState now) {
        boolean kept = now.backups().holds().stream()
                .flatMap(hold -> hold.root().stream())
                .anyMatch(root -> root.head().isEmpty());
        if (kept || !now.backups().isCurrent() || now.volume().directory().epoch() == 0 || config.slot() < 0) {
            return;
        }
        try (RegisterClient registers = RegisterClient.open(host, config)) {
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
