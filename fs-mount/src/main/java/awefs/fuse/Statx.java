package awefs.fuse;

import awefs.model.fs.Attributes;
import awefs.vfs.kernel.Stat;
import java.nio.ByteBuffer;
import java.time.Instant;
import java.util.List;

/** Writes a {@code struct fuse_statx_out}, which alone carries a birth time. */
final class Statx {
    static final int BYTES = 288;

    private static final int BASIC_STATS = 0x7FF;
    private static final int BTIME = 0x800;

    private Statx() {}

    static void put(ByteBuffer out, Stat stat) {
        Attributes inode = stat.attributes();
        out.putLong(stat.validFor().toSeconds()).putInt(stat.validFor().toNanosPart());
        // Flags, and two spare words.
        out.putInt(0).putLong(0).putLong(0);
        out.putInt(BASIC_STATS | (inode.btime().isPresent() ? BTIME : 0))
                .putInt(Structs.IO_BYTES)
                .putLong(0);
        out.putInt(inode.links()).putInt(inode.uid()).putInt(inode.gid());
        out.putShort((short) inode.mode()).putShort((short) 0);
        out.putLong(inode.number())
                .putLong(inode.sizeBytes())
                .putLong(Structs.sectors(inode))
                .putLong(0);
        for (Instant time : List.of(inode.atime(), inode.btime().orElse(Instant.EPOCH), inode.ctime(), inode.mtime())) {
            out.putLong(time.getEpochSecond()).putInt(time.getNano()).putInt(0);
        }
        // The major and minor number, as Linux packs them into 32 bits.
        int device = (int) inode.device();
        out.putInt((device >> 8) & 0xFFF).putInt((device & 0xFF) | ((device >> 12) & 0xFFF00));
    }
}
