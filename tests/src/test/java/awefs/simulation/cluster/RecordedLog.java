package awefs.simulation.cluster;

import awefs.metanode.state.StateMachine;
import awefs.wire.Commands;
import java.io.BufferedInputStream;
import java.io.DataInputStream;
import java.io.DataOutputStream;
import java.io.IOException;
import java.nio.file.Files;
import java.nio.file.Path;
import java.nio.file.StandardOpenOption;
import java.util.ArrayList;
import java.util.Arrays;
import java.util.List;
import java.util.zip.GZIPInputStream;
import java.util.zip.GZIPOutputStream;

/** A file of logs. Each entry has a digest of its result, and of all rows after it. */
public final class RecordedLog {
    /** @param index its place in its log, where 1 begins a new log on an empty store */
    public record Entry(int index, Commands.Batch batch, long digest) {}

    private RecordedLog() {}

    /** Applies the batches of one log to an empty store, as this program does. */
    public static List<Entry> apply(List<Commands.Batch> log) {
        MemoryStore store = new MemoryStore(RowTree.EMPTY);
        StateMachine machine = new StateMachine(store);
        List<Entry> entries = new ArrayList<>();
        for (Commands.Batch batch : log) {
            int index = entries.size() + 1;
            int result = Arrays.hashCode(machine.apply(index, batch).toByteArray());
            entries.add(new Entry(index, batch, store.rows().digest() + result));
        }
        return entries;
    }

    public static void write(Path file, List<List<Entry>> logs) throws IOException {
        try (DataOutputStream out = new DataOutputStream(
                new GZIPOutputStream(Files.newOutputStream(file, StandardOpenOption.CREATE_NEW)))) {
            out.writeInt(logs.size());
            for (List<Entry> log : logs) {
                out.writeInt(log.size());
                for (Entry entry : log) {
                    entry.batch().writeDelimitedTo(out);
                    out.writeLong(entry.digest());
                }
            }
        }
    }

    public static List<List<Entry>> read(Path file) throws IOException {
        try (DataInputStream in =
                new DataInputStream(new BufferedInputStream(new GZIPInputStream(Files.newInputStream(file))))) {
            List<List<Entry>> logs = new ArrayList<>();
            for (int left = in.readInt(); left > 0; left--) {
                List<Entry> log = new ArrayList<>();
                for (int size = in.readInt(); log.size() < size; ) {
                    log.add(new Entry(log.size() + 1, Commands.Batch.parseDelimitedFrom(in), in.readLong()));
                }
                logs.add(log);
            }
            return logs;
        }
    }
}
