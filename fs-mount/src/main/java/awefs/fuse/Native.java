package awefs.fuse;

import awefs.model.fs.Name;
import com.kenai.jffi.MemoryIO;
import java.nio.ByteBuffer;
import java.util.Arrays;
import java.util.List;
import java.util.Optional;
import jnr.ffi.LibraryLoader;
import jnr.ffi.LibraryOption;
import jnr.ffi.Pointer;
import jnr.ffi.Runtime;
import org.slf4j.LoggerFactory;

/** Native memory by address. Names cross it as bytes, because jnr-fuse's strings would confuse different names. */
final class Native {
    static final Runtime RUNTIME = Runtime.getSystemRuntime();
    static final MemoryIO MEMORY = MemoryIO.getInstance();

    private Native() {}

    static <T> Optional<T> load(Class<T> functions, List<String> fileNames) {
        for (String fileName : fileNames) {
            try {
                return Optional.of(LibraryLoader.create(functions)
                        .option(LibraryOption.IgnoreError, true)
                        .failImmediately()
                        .load(fileName));
            } catch (UnsatisfiedLinkError notInstalled) {
                LoggerFactory.getLogger(Native.class).debug("cannot load {}", fileName);
            }
        }
        return Optional.empty();
    }

    static Pointer pointer(long address) {
        return Pointer.wrap(RUNTIME, address);
    }

    static ByteBuffer buffer(long address, int length) {
        return length == 0 ? ByteBuffer.allocate(0) : MEMORY.newDirectByteBuffer(address, length);
    }

    static byte[] string(long address) {
        return MEMORY.getZeroTerminatedByteArray(address);
    }

    static byte[] bytes(long address, int length) {
        byte[] bytes = new byte[length];
        buffer(address, length).get(bytes);
        return bytes;
    }

    static byte[] terminated(Name name) {
        return Arrays.copyOf(name.toBytes(), name.length() + 1);
    }

    /** Zeroed memory, which stays until it is freed. */
    static long allocate(long bytes) {
        long address = MEMORY.allocateMemory(bytes, true);
        if (address == 0) {
            throw new OutOfMemoryError("cannot allocate " + bytes + " bytes of native memory");
        }
        return address;
    }

    /** A C {@code argv} that stays for the life of the process. */
    static long argv(List<String> arguments) {
        long array = allocate((arguments.size() + 1L) * Long.BYTES);
        for (int i = 0; i < arguments.size(); i++) {
            byte[] text = terminated(Name.of(arguments.get(i)));
            long address = allocate(text.length);
            buffer(address, text.length).put(text);
            MEMORY.putLong(array + (long) i * Long.BYTES, address);
        }
        return array;
    }
}
