package awefs.client.cache;

import awefs.async.Scheduler;
import awefs.coding.Digest;
import awefs.coding.Range;
import awefs.coding.StripeLayout;
import awefs.env.Environment;
import awefs.env.Pool;
import awefs.register.FragmentCache;
import java.io.IOException;
import java.io.RandomAccessFile;
import java.io.UncheckedIOException;
import java.nio.ByteBuffer;
import java.nio.channels.FileChannel;
import java.nio.file.Files;
import java.nio.file.LinkOption;
import java.nio.file.NoSuchFileException;
import java.nio.file.Path;
import java.nio.file.StandardOpenOption;
import java.time.Duration;
import java.util.List;
import java.util.Optional;
import java.util.concurrent.CompletableFuture;
import java.util.concurrent.atomic.AtomicBoolean;
import java.util.concurrent.atomic.AtomicInteger;
import java.util.concurrent.atomic.AtomicLong;
import org.slf4j.Logger;
import org.slf4j.LoggerFactory;

/**
 * Keeps cells in a {@link CacheDirectory}, each fragment in a sparse file that is laid out as on its node. There is no
 * index and nothing is synced: a hole, a torn write and damage all fail the reader's check, and count as a miss.
 */
public final class DiskCache implements FragmentCache, AutoCloseable {
    private static final Logger LOG = LoggerFactory.getLogger(DiskCache.class);

    /** If the disk is slower than the link, what would wait beyond this is not kept. */
    private static final long MAX_UNWRITTEN_BYTES = 32 << 20;

    private static final int READERS = 4;

    /** A disk that takes longer is passed over until it has answered. */
    private static final Duration READ_TIMEOUT = Duration.ofSeconds(2);

    private static final Duration CLOSING_TIME = Duration.ofSeconds(10);

    private final Environment env;
    private final CacheDirectory directory;
    private final Pool readers;
    private final Pool writer;
    private final AtomicLong unwrittenBytes = new AtomicLong();
    private final AtomicInteger overdueReads = new AtomicInteger();
    private final AtomicBoolean warned = new AtomicBoolean();

    /** Creates the directory if need be, and cuts it down to {@code limitBytes} in the background. */
    public DiskCache(Environment env, Path root, long limitBytes) {
        this.env = env;
        this.directory = new CacheDirectory(env, root, limitBytes);
        this.readers = env.newPool("cache-reader", READERS);
        this.writer = env.newPool("cache-writer", 1);
        writer.execute(() -> tolerating(directory::recount));
    }

    @Override
    public CompletableFuture<Optional<byte[]>> get(Digest fragment, List<Range> ranges) {
        CompletableFuture<Optional<byte[]>> found = new CompletableFuture<>();
        Scheduler.Timer deadline = env.after(READ_TIMEOUT, () -> {
            overdueReads.incrementAndGet();
            if (!found.complete(Optional.empty())) {
                overdueReads.decrementAndGet();
            }
        });
        Runnable reading = () -> {
            Optional<byte[]> bytes = read(directory.fileOf(fragment), ranges);
            deadline.cancel();
            if (!found.complete(bytes)) {
                overdueReads.decrementAndGet();
            }
        };
        if (overdueReads.get() > 0 || !readers.tryExecute(reading)) {
            deadline.cancel();
            found.complete(Optional.empty());
        }
        return found;
    }

    private Optional<byte[]> read(Path file, List<Range> ranges) {
        if (!Files.isRegularFile(file, LinkOption.NOFOLLOW_LINKS)) {
            return Optional.empty();
        }
        try (RandomAccessFile in = new RandomAccessFile(file.toFile(), "r")) {
            byte[] bytes = new byte[ranges.stream().mapToInt(Range::length).sum()];
            int filled = 0;
            for (Range range : ranges) {
                in.seek(range.start());
                in.readFully(bytes, filled, range.length());
                filled += range.length();
            }
            directory.touch(file);
            return Optional.of(bytes);
        } catch (IOException evictedOrShort) {
            return Optional.empty();
        }
    }

    @Override
    public void put(Digest fragment, StripeLayout layout, Range cells, byte[] verified) {
        Runnable writing = () -> {
            tolerating(() -> write(fragment, layout, cells, verified));
            unwrittenBytes.addAndGet(-verified.length);
        };
        if (unwrittenBytes.addAndGet(verified.length) > MAX_UNWRITTEN_BYTES || !writer.tryExecute(writing)) {
            unwrittenBytes.addAndGet(-verified.length);
        }
    }

    private void write(Digest fragment, StripeLayout layout, Range cells, byte[] verified) throws IOException {
        Path file = directory.fileOf(fragment);
        if (directory.provide(file, layout.fragmentBytes())) {
            ByteBuffer list = cells.equals(layout.body())
                    ? ByteBuffer.wrap(layout.hashListOf(verified))
                    : ByteBuffer.wrap(
                            verified, cells.length(), layout.hashList().length());
            try (FileChannel out = FileChannel.open(file, StandardOpenOption.WRITE, LinkOption.NOFOLLOW_LINKS)) {
                out.write(list, layout.hashList().start());
                out.write(ByteBuffer.wrap(verified, 0, cells.length()), cells.start());
            } catch (NoSuchFileException evicted) {
                LOG.debug("another mount has evicted {}", file);
            }
        }
    }

    private interface Step {
        void run() throws IOException;
    }

    private void tolerating(Step step) {
        try {
            step.run();
        } catch (IOException | UncheckedIOException e) {
            if (!warned.getAndSet(true)) {
                LOG.warn("cannot write to the cache, so some data will be fetched again: {}", e.toString());
            }
        }
    }

    /** Writes what it has been offered, unless its disk hangs. */
    @Override
    public void close() {
        CompletableFuture<Void> written = new CompletableFuture<>();
        if (writer.tryExecute(() -> written.complete(null))) {
            env.endsWithin(written, CLOSING_TIME);
        }
        writer.shutdown();
        readers.shutdown();
    }
}
