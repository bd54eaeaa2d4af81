package awefs.protocol.rpc;

import static java.util.Objects.requireNonNull;

import io.netty.channel.Channel;
import java.util.HashMap;
import java.util.LinkedHashMap;
import java.util.LinkedHashSet;
import java.util.List;
import java.util.Map;
import java.util.Set;

/** A server's memory bounds: for requests in progress, and for connections that have not yet proved who they are. */
final class AdmissionControl {
    private static final long MAX_BYTES_IN_PROGRESS = 64 << 20;
    private static final long MAX_BYTES_PER_CONNECTION = 24 << 20;
    private static final int MAX_STRANGERS = 128;

    private final Set<Channel> strangers = new LinkedHashSet<>();
    private final Map<Channel, Long> bytesByConnection = new HashMap<>();
    private final Map<Channel, Runnable> refused = new LinkedHashMap<>();
    private long bytes;

    /** In a flood the oldest stranger goes, so that a real client, whose handshake is quick, still gets in. */
    synchronized void arrived(Channel channel) {
        strangers.add(channel);
        channel.closeFuture().addListener(closed -> identified(channel));
        if (strangers.size() > MAX_STRANGERS) {
            Channel oldest = strangers.iterator().next();
            strangers.remove(oldest);
            oldest.pipeline().firstContext().close();
        }
    }

    synchronized void identified(Channel channel) {
        strangers.remove(channel);
    }

    /** Takes memory for a request, or refuses and runs {@code retry} on the connection's thread when there is some. */
    synchronized boolean tryAcquire(Channel channel, long wanted, Runnable retry) {
        if (isOverLimit(channel)) {
            refused.put(channel, retry);
            return false;
        }
        bytes += wanted;
        bytesByConnection.merge(channel, wanted, Long::sum);
        return true;
    }

    synchronized void release(Channel channel, long held) {
        bytes -= held;
        bytesByConnection.computeIfPresent(channel, (same, own) -> own == held ? null : own - held);
        for (Channel waiting : List.copyOf(refused.keySet())) {
            if (!isOverLimit(waiting)) {
                waiting.eventLoop().execute(requireNonNull(refused.remove(waiting)));
            }
        }
    }

    /** An idle connection may always send, so clients that stopped reading their replies cannot shut others out. */
    private boolean isOverLimit(Channel channel) {
        long own = bytesByConnection.getOrDefault(channel, 0L);
        return own > MAX_BYTES_PER_CONNECTION || (own > 0 && bytes > MAX_BYTES_IN_PROGRESS);
    }
}
