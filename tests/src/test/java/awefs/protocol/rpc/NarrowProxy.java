package awefs.protocol.rpc;

import awefs.config.node.Address;
import awefs.env.Threads;
import java.io.IOException;
import java.net.InetAddress;
import java.net.InetSocketAddress;
import java.net.ServerSocket;
import java.net.Socket;
import java.util.Set;
import java.util.concurrent.ConcurrentHashMap;
import java.util.concurrent.ExecutorService;
import java.util.concurrent.Executors;
import java.util.concurrent.TimeUnit;
import java.util.concurrent.atomic.AtomicLong;

/** Forwards connections on loopback, each at a limited rate. */
final class NarrowProxy implements AutoCloseable {
    private static final int PACKET_BYTES = 4096;

    private final ServerSocket listener = new ServerSocket();
    private final ExecutorService threads = Executors.newCachedThreadPool(Threads.named("proxy"));
    private final Set<Socket> open = ConcurrentHashMap.newKeySet();
    private final AtomicLong carried = new AtomicLong();
    private final int bytesPerSecond;

    NarrowProxy(Address target, int bytesPerSecond) throws IOException {
        this.bytesPerSecond = bytesPerSecond;
        listener.setReceiveBufferSize(4 * PACKET_BYTES);
        listener.bind(new InetSocketAddress(InetAddress.getLoopbackAddress(), 0));
        threads.submit(() -> {
            while (true) {
                Socket near = listener.accept();
                Socket far = new Socket(target.host(), target.port());
                open.add(near);
                threads.submit(() -> carry(near, far));
                threads.submit(() -> carry(far, near));
            }
        });
    }

    Address address() {
        return new Address("127.0.0.1", listener.getLocalPort());
    }

    long carriedBytes() {
        return carried.get();
    }

    int connections() {
        return open.size();
    }

    private Void carry(Socket from, Socket to) throws IOException, InterruptedException {
        byte[] packet = new byte[PACKET_BYTES];
        try (from;
                to) {
            for (int read; (read = from.getInputStream().read(packet)) > 0; ) {
                TimeUnit.MICROSECONDS.sleep(1_000_000L * read / bytesPerSecond);
                to.getOutputStream().write(packet, 0, read);
                carried.addAndGet(read);
            }
            return null;
        } finally {
            open.remove(from);
        }
    }

    @Override
    public void close() throws IOException {
        listener.close();
        threads.shutdownNow();
    }
}
