package awefs.fuzz;

import java.io.IOException;
import java.util.List;

/** One decoder, and what must hold whatever bytes it is given. */
public interface FuzzTarget {
    /** Valid inputs for the fuzzer to start from. */
    List<byte[]> samples() throws IOException;

    /** Throws only if the decoder misbehaves. */
    void accept(byte[] input) throws IOException;
}
