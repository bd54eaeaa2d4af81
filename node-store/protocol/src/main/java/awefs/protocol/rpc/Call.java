package awefs.protocol.rpc;

import static java.util.Objects.requireNonNull;

import java.util.concurrent.CompletableFuture;
import org.jspecify.annotations.Nullable;

/** One request, from when it is queued until its reply, its deadline or its cancellation. */
final class Call {
    final int maxReplyBytes;
    final CompletableFuture<Packet> reply = new CompletableFuture<>();

    private @Nullable Packet request;

    Call(Packet request, int maxReplyBytes) {
        this.request = request;
        this.maxReplyBytes = maxReplyBytes;
    }

    /** Hands the request over, so that its bytes are not held while the reply is awaited. */
    Packet takeRequest() {
        Packet taken = requireNonNull(request);
        request = null;
        return taken;
    }
}
