package awefs.s3;

import awefs.rpc.RpcServer;
import java.io.FilterInputStream;
import java.io.IOException;
import java.io.InputStream;
import java.util.Optional;
import software.amazon.awssdk.core.interceptor.Context;
import software.amazon.awssdk.core.interceptor.ExecutionAttributes;
import software.amazon.awssdk.core.interceptor.ExecutionInterceptor;
import software.amazon.awssdk.http.Abortable;

/** Cuts off a reply that is larger than any fragment or page, since the SDK would parse one of any size. */
final class BoundedReplies implements ExecutionInterceptor {
    static final int MAX_BYTES = RpcServer.MAX_REQUEST_BYTES;

    @Override
    public Optional<InputStream> modifyHttpResponseContent(
            Context.ModifyHttpResponse context, ExecutionAttributes attributes) {
        return context.responseBody().map(Bounded::new);
    }

    private static final class Bounded extends FilterInputStream implements Abortable {
        private long bytes;

        Bounded(InputStream body) {
            super(body);
        }

        @Override
        public int read() throws IOException {
            count(1);
            return in.read();
        }

        @Override
        public int read(byte[] target, int offset, int length) throws IOException {
            int read = in.read(target, offset, length);
            count(Math.max(0, read));
            return read;
        }

        /** Drops the connection, whereas closing would read on to the end in order to keep it. */
        @Override
        public void abort() {
            if (in instanceof Abortable connection) {
                connection.abort();
            }
        }

        private void count(int more) throws IOException {
            bytes += more;
            if (bytes > MAX_BYTES) {
                abort();
                throw new IOException("it sent more than " + MAX_BYTES + " bytes");
            }
        }
    }
}
