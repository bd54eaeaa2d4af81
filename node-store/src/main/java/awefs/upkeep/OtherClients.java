package awefs.upkeep;

import awefs.client.Sessions;
import awefs.register.Futures;
import awefs.wire.Commands;
import awefs.wire.Records;
import com.google.protobuf.ByteString;
import java.time.Duration;
import java.util.HashMap;
import java.util.Map;
import java.util.Set;
import java.util.concurrent.locks.LockSupport;
import java.util.function.ToLongFunction;
import java.util.stream.Collectors;

/** Waits for the clients that hold leases. */
final class OtherClients {
    private static final Duration POLL = Duration.ofMillis(250);

    private OtherClients() {}

    /** Returns when each has renewed so many times or has been expired, which this client's renewals see to. */
    static void awaitRenewals(Work work, ToLongFunction<Commands.Renewed> times) {
        Sessions sessions = work.client.sessions();
        Commands.Renewed first = Futures.await(sessions.renewNow());
        Map<ByteString, Long> awaited = new HashMap<>();
        first.getLeasesList()
                .forEach(lease -> awaited.put(lease.getClient(), lease.getCounter() + times.applyAsLong(first)));
        work.progress().begin("wait for other clients", 0);
        while (!awaited.isEmpty()) {
            LockSupport.parkNanos(POLL.toNanos());
            Set<ByteString> behind = Futures.await(sessions.renewNow()).getLeasesList().stream()
                    .filter(lease -> lease.getCounter() < awaited.getOrDefault(lease.getClient(), 0L))
                    .map(Records.Lease::getClient)
                    .collect(Collectors.toSet());
            awaited.keySet().retainAll(behind);
        }
    }
}
