package awefs.rpc;

import awefs.config.Address;
import awefs.register.Scheduler;
import io.netty.channel.AdaptiveRecvByteBufAllocator;
import io.netty.channel.ChannelConfig;
import io.netty.channel.ChannelOption;
import io.netty.channel.EventLoopGroup;
import io.netty.channel.MultiThreadIoEventLoopGroup;
import io.netty.channel.WriteBufferWaterMark;
import io.netty.channel.nio.NioIoHandler;
import io.netty.util.concurrent.DefaultThreadFactory;
import java.net.InetSocketAddress;
import java.time.Duration;
import java.util.concurrent.CompletableFuture;
import java.util.concurrent.ExecutorService;
import java.util.concurrent.Executors;
import java.util.concurrent.ScheduledFuture;
import java.util.concurrent.ScheduledThreadPoolExecutor;
import java.util.concurrent.TimeUnit;

/** The network threads and the timer that all clients in a process share. They live as long as it does. */
public final class Network implements Scheduler {
    public static final Network SHARED = new Network();

    private final EventLoopGroup loops = newLoops("network");
    private final ScheduledThreadPoolExecutor timer = new ScheduledThreadPoolExecutor(1, Threads.named("timer"));
    private final ExecutorService resolver = Executors.newCachedThreadPool(Threads.named("resolver"));

    private Network() {
        timer.setRemoveOnCancelPolicy(true);
        // Nearly every timer is cancelled. A task that is always due sooner saves waking the thread for each.
        timer.scheduleWithFixedDelay(() -> {}, 0, 200, TimeUnit.MILLISECONDS);
    }

    @Override
    public long nanoTime() {
        return System.nanoTime();
    }

    @Override
    public Timer after(Duration delay, Runnable task) {
        ScheduledFuture<?> scheduled = timer.schedule(task, delay.toNanos(), TimeUnit.NANOSECONDS);
        return () -> scheduled.cancel(false);
    }

    static EventLoopGroup newLoops(String name) {
        return new MultiThreadIoEventLoopGroup(
                Math.min(8, Runtime.getRuntime().availableProcessors()),
                new DefaultThreadFactory(name, true),
                NioIoHandler.newFactory());
    }

    EventLoopGroup loops() {
        return loops;
    }

    /** Name look-ups block, so they get threads of their own. */
    CompletableFuture<InetSocketAddress> resolve(Address address) {
        return CompletableFuture.supplyAsync(address::resolve, resolver);
    }

    static void configure(ChannelConfig socket) {
        socket.setOption(ChannelOption.TCP_NODELAY, true);
        socket.setOption(ChannelOption.SO_KEEPALIVE, true);
        socket.setRecvByteBufAllocator(new AdaptiveRecvByteBufAllocator(2 << 10, 2 << 10, 256 << 10));
        socket.setWriteBufferWaterMark(new WriteBufferWaterMark(512 << 10, 1 << 20));
    }
}
