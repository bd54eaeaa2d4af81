package awefs.simulation.cluster;

import awefs.metanode.rows.KeyValueStore;
import java.util.ArrayList;
import java.util.Arrays;
import java.util.HexFormat;
import java.util.List;
import java.util.SplittableRandom;
import java.util.stream.Stream;
import java.util.zip.CRC32C;

/**
 * Rows in the order of their keys. It never changes, and a change copies only the path to its row, so old states cost
 * little to keep.
 */
record RowTree(byte[] key, byte[] value, long priority, long digest, RowTree left, RowTree right) {
    static final RowTree EMPTY = new RowTree(null, null, 0, 0, null, null);

    /** It is a treap whose priorities are hashes of the keys. */
    RowTree put(byte[] newKey, byte[] newValue) {
        if (this == EMPTY) {
            return new RowTree(newKey, newValue, hash(0, newKey), hash(hash(0, newKey), newValue), EMPTY, EMPTY);
        }
        int order = Arrays.compareUnsigned(newKey, key);
        if (order == 0) {
            return new RowTree(
                    key, newValue, priority, left.digest + hash(priority, newValue) + right.digest, left, right);
        } else if (order < 0) {
            RowTree below = left.put(newKey, newValue);
            return below.priority > priority ? below.with(below.left, with(below.right, right)) : with(below, right);
        }
        RowTree below = right.put(newKey, newValue);
        return below.priority > priority ? below.with(with(left, below.left), below.right) : with(left, below);
    }

    RowTree remove(byte[] oldKey) {
        if (this == EMPTY) {
            return this;
        }
        int order = Arrays.compareUnsigned(oldKey, key);
        return order == 0
                ? join(left, right)
                : order < 0 ? with(left.remove(oldKey), right) : with(left, right.remove(oldKey));
    }

    private static RowTree join(RowTree low, RowTree high) {
        if (low == EMPTY || high == EMPTY) {
            return low == EMPTY ? high : low;
        }
        return low.priority > high.priority
                ? low.with(low.left, join(low.right, high))
                : high.with(join(low, high.left), high.right);
    }

    /** The digest is the sum of the rows' hashes, so it does not depend on the order of the changes. */
    private RowTree with(RowTree low, RowTree high) {
        return new RowTree(
                key, value, priority, digest - left.digest - right.digest + low.digest + high.digest, low, high);
    }

    private static long hash(long start, byte[] bytes) {
        CRC32C checksum = new CRC32C();
        checksum.update(bytes);
        return new SplittableRandom(31 * start + checksum.getValue()).nextLong();
    }

    byte[] get(byte[] wanted) {
        RowTree at = this;
        for (int order; at != EMPTY && (order = Arrays.compareUnsigned(wanted, at.key)) != 0; ) {
            at = order < 0 ? at.left : at.right;
        }
        return at.value;
    }

    /** Adds the rows from {@code from} up to, but not including, {@code to}, until {@code found} has {@code limit}. */
    void scan(byte[] from, byte[] to, long limit, boolean descending, List<KeyValueStore.Entry> found) {
        if (this == EMPTY || found.size() >= limit) {
            return;
        }
        if (Arrays.compareUnsigned(key, from) < 0) {
            right.scan(from, to, limit, descending, found);
        } else if (Arrays.compareUnsigned(key, to) >= 0) {
            left.scan(from, to, limit, descending, found);
        } else {
            (descending ? right : left).scan(from, to, limit, descending, found);
            if (found.size() < limit) {
                found.add(new KeyValueStore.Entry(key, value));
            }
            (descending ? left : right).scan(from, to, limit, descending, found);
        }
    }

    List<KeyValueStore.Entry> all() {
        List<KeyValueStore.Entry> found = new ArrayList<>();
        scan(new byte[0], new byte[] {-1}, Long.MAX_VALUE, false, found);
        return found;
    }

    /** The keys whose rows differ, each as its table's letter and the rest in hexadecimal. */
    List<String> differences(RowTree other) {
        return Stream.concat(all().stream(), other.all().stream())
                .map(KeyValueStore.Entry::key)
                .filter(row -> !Arrays.equals(get(row), other.get(row)))
                .map(row -> (char) row[0] + HexFormat.of().formatHex(row, 1, row.length))
                .distinct()
                .toList();
    }
}
