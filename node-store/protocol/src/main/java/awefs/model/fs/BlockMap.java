package awefs.model.fs;

import awefs.coding.Geometry;
import awefs.directory.Value;
import java.util.NavigableMap;
import java.util.TreeMap;

/**
 * The current values of a run of a file's blocks, and the file's attributes at the same moment.
 *
 * @param end blocks from {@code first} up to here that are not in {@code blocks} are holes
 * @param blocks by index; their lengths are not filled in, since those follow from the size
 */
public record BlockMap(Attributes attributes, long first, long end, NavigableMap<Long, Value> blocks) {

    /** The map of a file that has just been created. */
    public static BlockMap empty(Attributes attributes) {
        return new BlockMap(attributes, 0, Long.MAX_VALUE, new TreeMap<>());
    }

    /** Says nothing of any block. */
    public static BlockMap unknown(Attributes attributes) {
        return new BlockMap(attributes, 0, 0, new TreeMap<>());
    }

    public Value block(long index, Geometry geometry) {
        return blocks.getOrDefault(index, Value.EMPTY).withLength(geometry.bytesBefore(attributes.sizeBytes(), index));
    }
}
