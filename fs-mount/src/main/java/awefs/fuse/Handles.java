package awefs.fuse;

import awefs.model.fs.Errno;
import java.util.Map;
import java.util.concurrent.ConcurrentHashMap;
import java.util.concurrent.atomic.AtomicLong;
import org.jspecify.annotations.Nullable;

/** The numbers by which the kernel names what it has open. */
final class Handles<T> {
    private final Map<Long, T> open = new ConcurrentHashMap<>();
    private final AtomicLong last = new AtomicLong();

    void add(FileInfo info, T value) {
        long handle = last.incrementAndGet();
        open.put(handle, value);
        info.setHandle(handle);
    }

    T get(FileInfo info) {
        return get(info.handle());
    }

    T get(long handle) {
        return found(open.get(handle));
    }

    T remove(FileInfo info) {
        return found(open.remove(info.handle()));
    }

    private T found(@Nullable T value) {
        if (value == null) {
            throw Errno.EBADF.exception();
        }
        return value;
    }
}
