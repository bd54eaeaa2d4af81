package awefs.coding;

import com.backblaze.erasure.CodingLoop;
import com.backblaze.erasure.CodingLoopBase;
import java.util.Queue;
import java.util.concurrent.ConcurrentLinkedQueue;
import jnr.ffi.LibraryLoader;
import jnr.ffi.LibraryOption;
import jnr.ffi.Memory;
import jnr.ffi.Pointer;
import jnr.ffi.Runtime;
import org.jspecify.annotations.Nullable;

/** Multiplies Backblaze's matrices with ISA-L's vector instructions. Both work in the same field. */
final class IsalCodingLoop extends CodingLoopBase {
    /** Shards cross to native memory in pieces that stay in the processor's cache. */
    private static final int PIECE_BYTES = 16 << 10;

    /** Below this, the crossing costs more than the vectors save. */
    private static final int MIN_BYTES = 2 << 10;

    private static final int TABLE_BYTES_PER_COEFFICIENT = 32;
    /** Loaded at first use, since many commands code nothing. */
    private static final class Library {
        static final @Nullable Isal ISAL = load();
    }

    /** The two functions of {@code erasure_code.h} that are needed. */
    public interface Isal {
        void ec_init_tables(int inputs, int outputs, byte[] matrix, Pointer tables);

        void ec_encode_data(int length, int inputs, int outputs, Pointer tables, Pointer sources, Pointer targets);
    }

    private final CodingLoop portable;
    private final Queue<Scratch> spareScratch = new ConcurrentLinkedQueue<>();

    /** {@code portable} codes small shards, and all of them where ISA-L is not installed. */
    IsalCodingLoop(CodingLoop portable) {
        this.portable = portable;
    }

    static boolean isInstalled() {
        return Library.ISAL != null;
    }

    private static @Nullable Isal load() {
        try {
            return LibraryLoader.create(Isal.class)
                    .option(LibraryOption.IgnoreError, true)
                    .failImmediately()
                    .load("libisal.so.2");
        } catch (LinkageError notInstalled) {
            return null;
        }
    }

    @Override
    public void codeSomeShards(
            byte[][] matrixRows,
            byte[][] inputs,
            int inputCount,
            byte[][] outputs,
            int outputCount,
            int offset,
            int byteCount) {
        Isal isal = outputCount == 0 || byteCount < MIN_BYTES ? null : Library.ISAL;
        if (isal == null) {
            portable.codeSomeShards(matrixRows, inputs, inputCount, outputs, outputCount, offset, byteCount);
            return;
        }
        Scratch scratch = spareScratch.poll();
        if (scratch == null || !scratch.fits(inputCount, outputCount)) {
            scratch = new Scratch(inputCount, outputCount);
        }
        byte[] matrix = new byte[inputCount * outputCount];
        for (int row = 0; row < outputCount; row++) {
            System.arraycopy(matrixRows[row], 0, matrix, row * inputCount, inputCount);
        }
        isal.ec_init_tables(inputCount, outputCount, matrix, scratch.tables);
        for (int done = 0; done < byteCount; done += PIECE_BYTES) {
            int length = Math.min(PIECE_BYTES, byteCount - done);
            for (int i = 0; i < inputCount; i++) {
                scratch.sources.pieces[i].put(0, inputs[i], offset + done, length);
            }
            isal.ec_encode_data(
                    length, inputCount, outputCount, scratch.tables, scratch.sources.array, scratch.targets.array);
            for (int i = 0; i < outputCount; i++) {
                scratch.targets.pieces[i].get(0, outputs[i], offset + done, length);
            }
        }
        spareScratch.add(scratch);
    }

    /** Native memory for one call at a time. */
    private static final class Scratch {
        final Pieces sources;
        final Pieces targets;
        final Pointer tables;

        Scratch(int inputs, int outputs) {
            sources = new Pieces(inputs);
            targets = new Pieces(outputs);
            tables = allocate(inputs * outputs * TABLE_BYTES_PER_COEFFICIENT);
        }

        boolean fits(int inputs, int outputs) {
            return inputs <= sources.pieces.length && outputs <= targets.pieces.length;
        }
    }

    /** An {@code unsigned char **} and the memory that it points to. */
    private static final class Pieces {
        final Pointer[] pieces;
        final Pointer array;

        Pieces(int count) {
            pieces = new Pointer[count];
            array = allocate(count * Long.BYTES);
            for (int i = 0; i < count; i++) {
                pieces[i] = allocate(PIECE_BYTES);
                array.putPointer((long) i * Runtime.getSystemRuntime().addressSize(), pieces[i]);
            }
        }
    }

    private static Pointer allocate(int bytes) {
        return Memory.allocateDirect(Runtime.getSystemRuntime(), bytes);
    }
}
