package awefs.client.bucket;

import awefs.protocol.rpc.RpcServer;
import java.io.FilterInputStream;
import java.io.IOException;
import java.io.InputStream;
import java.util.Optional;
import software.amazon.awssdk.core.interceptor.Context;
import software.amazon.awssdk.core.interceptor.ExecutionAttributes;
import software.amazon.awssdk.core.interceptor.ExecutionInterceptor;
import software.amazon.awssdk.http.Abortable;
import software.amazon.awssdk.services.s3.model.GetObjectRequest;
import software.amazon.awssdk.services.s3.model.ListObjectsV2Request;

/** Cuts off a reply that is larger than an honest one, since the SDK would inflate and parse one of any size. */
final class BoundedReplies implements ExecutionInterceptor {
    static final int MAX_OBJECT_BYTES = RpcServer.MAX_REQUEST_BYTES;

    /** Parsed XML can take fifty times its size. */
    private static final int MAX_LISTING_BYTES = 768 << 10;

    private static final int MAX_OTHER_BYTES = 16 << 10;

    @Override
    public Optional<InputStream> modifyHttpResponseContent(
            Context.ModifyHttpResponse context, ExecutionAttributes attributes) {
        return context.responseBody().map(body -> new Bounded(body, limit(context)));
    }

    private static int limit(Context.ModifyHttpResponse context) {
        if (!context.httpResponse().matchingHeaders("Content-Encoding").stream()
                .allMatch("identity"::equalsIgnoreCase)) {
            return 0;
        } else if (!context.httpResponse().isSuccessful()) {
            return MAX_OTHER_BYTES;
        } else if (context.request() instanceof GetObjectRequest) {
            return MAX_OBJECT_BYTES;
        }
        return context.request() instanceof ListObjectsV2Request ? MAX_LISTING_BYTES : MAX_OTHER_BYTES;
    }

    private static final class Bounded extends FilterInputStream implements Abortable {
        private final int limit;
        private long bytes;

        Bounded(InputStream body, int limit) {
            super(body);
            this.limit = limit;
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
            if (bytes > limit) {
                abort();
                throw new IOException("its reply is too long, or compressed");
            }
        }
    }
}
