package awefs.client.bucket;

import awefs.protocol.rpc.RpcServer;
import java.io.IOException;
import java.io.InputStream;
import java.util.Optional;
import java.util.concurrent.atomic.AtomicLong;
import software.amazon.awssdk.core.interceptor.Context;
import software.amazon.awssdk.core.interceptor.ExecutionAttributes;
import software.amazon.awssdk.core.interceptor.ExecutionInterceptor;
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
        AtomicLong left = new AtomicLong(limit(context));
        return context.responseBody()
                .map(body -> new CountingStream(body, bytes -> {
                    if (left.addAndGet(-bytes) < 0) {
                        throw new IOException("its reply is too long, or compressed");
                    }
                }));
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
}
