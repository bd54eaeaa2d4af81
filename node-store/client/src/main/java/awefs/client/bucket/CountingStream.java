package awefs.client.bucket;

import java.io.FilterInputStream;
import java.io.IOException;
import java.io.InputStream;
import software.amazon.awssdk.http.Abortable;

/** Tells a listener of the bytes that are read from a reply. */
final class CountingStream extends FilterInputStream implements Abortable {
    /** It may refuse the bytes. */
    interface Listener {
        void onRead(int bytes) throws IOException;
    }

    private final Listener listener;

    CountingStream(InputStream body, Listener listener) {
        super(body);
        this.listener = listener;
    }

    @Override
    public int read() throws IOException {
        int next = in.read();
        count(next < 0 ? 0 : 1);
        return next;
    }

    @Override
    public int read(byte[] target, int offset, int length) throws IOException {
        int read = in.read(target, offset, length);
        count(Math.max(0, read));
        return read;
    }

    private void count(int bytes) throws IOException {
        try {
            listener.onRead(bytes);
        } catch (IOException refused) {
            abort();
            throw refused;
        }
    }

    /** Drops the connection, whereas closing would read on to the end in order to keep it. */
    @Override
    public void abort() {
        if (in instanceof Abortable connection) {
            connection.abort();
        }
    }
}
