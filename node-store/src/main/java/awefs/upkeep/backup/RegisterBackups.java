package awefs.upkeep.backup;

import awefs.client.registers.RegisterClient;
import awefs.coding.Digest;
import awefs.common.codec.RowCodec;
import awefs.common.config.RefusedException;
import awefs.common.model.BackupManifest;
import java.time.Instant;
import java.util.ArrayList;
import java.util.List;
import java.util.Optional;
import java.util.function.Consumer;
import java.util.stream.IntStream;

/**
 * Backups on the data nodes, in named registers, so that the volume file alone finds them. They alternate between two
 * sets of registers, and one more register says which set is whole.
 *
 * @param previous whether to read the backup before the latest
 */
record RegisterBackups(RegisterClient registers, boolean previous) implements BackupStore {
    private static final String MANIFEST = "backup";

    @Override
    public Writer write(int format) {
        Optional<BackupManifest> last = manifest();
        int side = last.map(backup -> 1 - backup.side()).orElse(0);
        List<Digest> parts = new ArrayList<>();
        return new Writer() {
            @Override
            public void add(byte[] part) {
                registers.put(partName(side, parts.size()), part);
                parts.add(Digest.of(part));
            }

            @Override
            public void finish(Instant taken) {
                registers.put(
                        MANIFEST,
                        RowCodec.toBytes(new BackupManifest(
                                format, taken, side, parts, last.map(BackupManifest::withoutPrevious))));
                int overwritten = last.flatMap(BackupManifest::previous)
                        .map(backup -> backup.parts().size())
                        .orElse(0);
                IntStream.range(parts.size(), overwritten).forEach(i -> registers.put(partName(side, i), new byte[0]));
            }

            @Override
            public void close() {}
        };
    }

    @Override
    public Instant read(Consumer<byte[]> onPart) {
        BackupManifest backup = manifest()
                .flatMap(latest -> previous ? latest.previous() : Optional.of(latest))
                .orElseThrow(() ->
                        new RefusedException("the data nodes hold no such backup; restore from a file with --file"));
        for (int i = 0; i < backup.parts().size(); i++) {
            Digest expected = backup.parts().get(i);
            onPart.accept(registers
                    .get(partName(backup.side(), i))
                    .filter(part -> Digest.of(part).equals(expected))
                    .orElseThrow(() -> new RefusedException(
                            "part of this backup has been overwritten; try --previous, or --file")));
        }
        return backup.taken();
    }

    Optional<Instant> latestTaken() {
        return manifest().map(BackupManifest::taken);
    }

    private Optional<BackupManifest> manifest() {
        return registers.get(MANIFEST).map(RowCodec::manifest);
    }

    private static String partName(int side, int index) {
        return "backup " + side + " " + index;
    }
}
