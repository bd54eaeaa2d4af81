package awefs.model.fs;

import java.nio.ByteBuffer;
import java.nio.ByteOrder;
import java.util.ArrayList;
import java.util.List;

/**
 * A POSIX access control list, in the form of Linux's extended attributes.
 *
 * <p>Three entries of an access ACL are the inode's permission bits: the owner's, the mask and the others'. The mode
 * decides those, so {@code chmod} need not touch the list.
 */
public record Acl(List<Entry> entries) {
    public static final Name ACCESS = Name.of("system.posix_acl_access");
    public static final Name DEFAULT = Name.of("system.posix_acl_default");

    private static final int VERSION = 2;
    private static final int ENTRY_BYTES = 8;

    private static final int OWNER = 0x01;
    private static final int USER = 0x02;
    private static final int OWNING_GROUP = 0x04;
    private static final int GROUP = 0x08;
    private static final int MASK = 0x10;
    private static final int OTHER = 0x20;

    /** Only a named user or group has an id. */
    public record Entry(int tag, int rights, int id) {}

    public static boolean isName(Name name) {
        return name.equals(ACCESS) || name.equals(DEFAULT);
    }

    /** Fails with {@code EINVAL} unless the list is well formed. */
    public static Acl parse(byte[] value) {
        ByteBuffer bytes = ByteBuffer.wrap(value).order(ByteOrder.LITTLE_ENDIAN);
        Errno.EINVAL.throwIf(value.length % ENTRY_BYTES != Integer.BYTES || bytes.getInt() != VERSION);
        List<Entry> entries = new ArrayList<>();
        int tags = 0;
        while (bytes.hasRemaining()) {
            Entry entry = new Entry(bytes.getShort(), bytes.getShort(), bytes.getInt());
            boolean mayRepeat = entry.tag() == USER || entry.tag() == GROUP;
            Errno.EINVAL.throwIf(Integer.bitCount(entry.tag()) != 1
                    || entry.tag() > OTHER
                    || (entry.rights() & ~07) != 0
                    || entry.tag() < Integer.highestOneBit(tags)
                    || (!mayRepeat && (tags & entry.tag()) != 0));
            tags |= entry.tag();
            entries.add(entry);
        }
        int required = OWNER | OWNING_GROUP | OTHER | ((tags & (USER | GROUP)) != 0 ? MASK : 0);
        Errno.EINVAL.throwIf((tags & required) != required);
        return new Acl(entries);
    }

    public byte[] toBytes() {
        ByteBuffer bytes = ByteBuffer.allocate(Integer.BYTES + entries.size() * ENTRY_BYTES)
                .order(ByteOrder.LITTLE_ENDIAN)
                .putInt(VERSION);
        entries.forEach(entry -> bytes.putShort((short) entry.tag())
                .putShort((short) entry.rights())
                .putInt(entry.id()));
        return bytes.array();
    }

    /** Whether it says more than a mode can. */
    public boolean isExtended() {
        return entries.size() > 3;
    }

    /** The nine permission bits that it stands for. */
    public int permissions() {
        return entries.stream()
                .filter(entry -> shift(entry) >= 0)
                .mapToInt(entry -> entry.rights() << shift(entry))
                .sum();
    }

    public Acl withMode(int mode) {
        return new Acl(entries.stream()
                .map(entry ->
                        shift(entry) < 0 ? entry : new Entry(entry.tag(), (mode >> shift(entry)) & 07, entry.id()))
                .toList());
    }

    /** A mode that grants nobody more than this list does, for a kernel that looks at modes alone. */
    public int narrow(int mode) {
        int group = (mode >> 3) & 07;
        int other = mode & 07;
        for (Entry entry : entries) {
            int granted = entry.rights() & (mode >> 3);
            group &= entry.tag() == USER || entry.tag() == OWNING_GROUP ? granted : 07;
            other &= entry.tag() == USER || entry.tag() == GROUP ? granted : 07;
        }
        return (mode & ~077) | (group << 3) | other;
    }

    /** Where an entry lies in the mode, or -1. */
    private int shift(Entry entry) {
        return switch (entry.tag()) {
            case OWNER -> 6;
            case OWNING_GROUP -> isExtended() ? -1 : 3;
            case MASK -> 3;
            case OTHER -> 0;
            default -> -1;
        };
    }
}
