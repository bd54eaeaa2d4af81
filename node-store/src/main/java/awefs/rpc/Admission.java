package awefs.rpc;

import io.netty.channel.Channel;
import java.util.HashMap;
import java.util.LinkedHashSet;
import java.util.List;
import java.util.Map;
import java.util.Set;

/** A server's memory bounds: for requests in progress, and for connections that have not yet proved who they are. */
final class Admission {
    private static final long MAX_BYTES_IN_PROGRESS = 64 << 20;
    private static final long MAX_BYTES_PER_CONNECTION = 24 << 20;
    private static final int MAX_STRANGERS = 128;

    private final Set<Channel> strangers = new LinkedHashSet<>();
    private final Map<Channel, Long> bytesByConnection = new HashMap<>();
    private final Set<Channel> paused = new LinkedHashSet<>();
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

    /** Counts memory held for a connection, and stops reading from it while that is too much. */
    synchronized void charge(Channel channel, long change) {
        bytes += change;
        if (bytesByConnection.merge(channel, change, Long::sum) == 0) {
            bytesByConnection.remove(channel);
        }
        if (change > 0 && isOverLimit(channel) && paused.add(channel)) {
            channel.config().setAutoRead(false);
        } else if (change < 0 && !paused.isEmpty()) {
            for (Channel waiting : List.copyOf(paused)) {
                if (!isOverLimit(waiting) && paused.remove(waiting)) {
                    waiting.config().setAutoRead(true);
                }
            }
        }
    }

    /** An idle connection may always send, so clients that stopped reading their replies cannot shut others out. */
    private boolean isOverLimit(Channel channel) {
        long own = bytesByConnection.getOrDefault(channel, 0L);
        return own > MAX_BYTES_PER_CONNECTION || (own > 0 && bytes > MAX_BYTES_IN_PROGRESS);
    }
}
