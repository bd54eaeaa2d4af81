package awefs.simulation.cluster;

import awefs.protocol.rpc.Packet;
import java.util.ArrayDeque;
import java.util.Queue;
import java.util.function.IntConsumer;
import java.util.function.ToDoubleFunction;

/**
 * One direction of a line of limited bandwidth. Connections take turns with a packet each, and each keeps its messages
 * in order.
 */
public final class SimulatedLine {
    private static final int PACKET_BYTES = 16 << 10;

    /** For a message's frame, and what TLS and TCP add. */
    private static final int OVERHEAD_BYTES = 100;

    private final Simulator simulator;
    private final Queue<Socket> ready = new ArrayDeque<>();
    private double bytesPerSecond = Double.POSITIVE_INFINITY;
    private ToDoubleFunction<String> nodeLimit = node -> Double.POSITIVE_INFINITY;
    private boolean busy;
    private long carriedBytes;

    SimulatedLine(Simulator simulator) {
        this.simulator = simulator;
    }

    public void setBytesPerSecond(double rate) {
        bytesPerSecond = rate;
    }

    /** The most bytes a second that one connection of a node gets. */
    public void setNodeLimit(ToDoubleFunction<String> rate) {
        nodeLimit = rate;
    }

    public long carriedBytes() {
        return carriedBytes;
    }

    private static final class Message {
        int leftBytes;
        IntConsumer onPacket;
        Runnable onEnd;
    }

    /** One connection's messages. */
    final class Socket {
        private final String node;
        private final Queue<Message> messages = new ArrayDeque<>();
        private boolean scheduled;
        private long readyAtNanos;

        Socket(String node) {
            this.node = node;
        }

        void send(Packet packet, IntConsumer onPacket, Runnable onEnd) {
            Message message = new Message();
            message.leftBytes = OVERHEAD_BYTES + packet.message().length + packet.payload().length;
            message.onPacket = onPacket;
            message.onEnd = onEnd;
            if (Double.isInfinite(bytesPerSecond) && !scheduled) {
                carriedBytes += message.leftBytes;
                onPacket.accept(message.leftBytes);
                onEnd.run();
                return;
            }
            messages.add(message);
            if (!scheduled) {
                takeTurn();
            }
        }

        /** Drops what has not crossed yet. */
        void reset() {
            messages.clear();
        }

        private void takeTurn() {
            scheduled = !messages.isEmpty();
            if (scheduled) {
                readyAtNanos = simulator.nowNanos();
                ready.add(this);
                carryNext();
            }
        }
    }

    private void carryNext() {
        while (!busy && !ready.isEmpty()) {
            Socket socket = ready.remove();
            Message message = socket.messages.peek();
            socket.scheduled = message != null;
            if (message != null) {
                busy = true;
                int bytes = Math.min(PACKET_BYTES, message.leftBytes);
                long nanos = (long) (1e9 * bytes / bytesPerSecond);
                simulator.after(nanos, () -> onCarried(socket, message, bytes));
            }
        }
    }

    private void onCarried(Socket socket, Message message, int bytes) {
        busy = false;
        carriedBytes += bytes;
        message.leftBytes -= bytes;
        message.onPacket.accept(bytes);
        if (message.leftBytes == 0 && socket.messages.remove(message)) {
            message.onEnd.run();
        }
        long restNanos = socket.readyAtNanos
                + (long) (1e9 * bytes / nodeLimit.applyAsDouble(socket.node))
                - simulator.nowNanos();
        if (restNanos > 0) {
            simulator.after(restNanos, socket::takeTurn);
        } else {
            socket.takeTurn();
        }
        carryNext();
    }
}
