package awefs.fuse;

import awefs.model.fs.Name;
import java.nio.ByteBuffer;

/** The arguments of one callback, to be taken in the order of its C declaration. */
class Arguments {
    private final long[] values;
    private int next;

    Arguments(long... values) {
        this.values = values;
    }

    /** A pointer, a size or an offset. */
    final long nextLong() {
        return values[next++];
    }

    final int nextInt() {
        return (int) nextLong();
    }

    final Name nextName() {
        return Name.of(Native.string(nextLong()));
    }

    /** A pointer and the size after it. */
    final ByteBuffer nextBuffer() {
        return Native.buffer(nextLong(), nextInt());
    }
}
