package awefs.upkeep;

import awefs.client.RegisterClient;
import awefs.coding.Digest;
import awefs.config.FormatVersion;
import awefs.config.RefusedException;
import awefs.meta.RecordCodec;
import awefs.rpc.Packet;
import awefs.wire.Records;
import com.google.protobuf.ByteString;
import java.time.Instant;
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
        Optional<Records.Backup> last = manifest();
        Records.Backup.Builder next = Records.Backup.newBuilder()
                .setFormat(format)
                .setSide(last.map(backup -> 1 - backup.getSide()).orElse(0));
        last.ifPresent(backup -> next.setPrevious(backup.toBuilder().clearPrevious()));
        return new Writer() {
            @Override
            public void add(byte[] part) {
                registers.put(partName(next.getSide(), next.getPartDigestsCount()), part);
                next.addPartDigests(ByteString.copyFrom(Digest.of(part).toBytes()));
            }

            @Override
            public void finish(Instant taken) {
                registers.put(
                        MANIFEST,
                        next.setTaken(RecordCodec.encode(taken)).build().toByteArray());
                int overwritten = last.map(backup -> backup.getPrevious().getPartDigestsCount())
                        .orElse(0);
                IntStream.range(next.getPartDigestsCount(), overwritten)
                        .forEach(i -> registers.put(partName(next.getSide(), i), new byte[0]));
            }

            @Override
            public void close() {}
        };
    }

    @Override
    public Instant read(Consumer<byte[]> onPart) {
        Records.Backup backup = manifest()
                .filter(latest -> !previous || latest.hasPrevious())
                .map(latest -> previous ? latest.getPrevious() : latest)
                .orElseThrow(() ->
                        new RefusedException("the data nodes hold no such backup; restore from a file with --file"));
        for (int i = 0; i < backup.getPartDigestsCount(); i++) {
            Digest expected = Digest.fromBytes(backup.getPartDigests(i).toByteArray());
            onPart.accept(registers
                    .get(partName(backup.getSide(), i))
                    .filter(part -> Digest.of(part).equals(expected))
                    .orElseThrow(() -> new RefusedException(
                            "part of this backup has been overwritten; try --previous, or --file")));
        }
        return RecordCodec.decode(backup.getTaken());
    }

    private Optional<Records.Backup> manifest() {
        Optional<Records.Backup> manifest =
                registers.get(MANIFEST).map(bytes -> Packet.parse(bytes, Records.Backup.parser()));
        manifest.ifPresent(backup -> FormatVersion.require("the backup", backup.getFormat()));
        return manifest;
    }

    private static String partName(int side, int index) {
        return "backup " + side + " " + index;
    }
}
