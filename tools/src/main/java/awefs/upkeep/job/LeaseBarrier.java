package awefs.upkeep.job;

import awefs.client.session.Sessions;
import awefs.directory.ClientId;
import awefs.model.status.Lease;
import java.time.Duration;
import java.util.HashMap;
import java.util.Map;
import java.util.Set;
import java.util.function.ToLongFunction;
import java.util.stream.Collectors;

/** Waits for the clients that hold leases. */
public final class LeaseBarrier {
    private static final Duration POLL = Duration.ofMillis(250);

    private LeaseBarrier() {}

    /** Returns when each has renewed so many times or has been expired, which this client's renewals see to. */
    public static void awaitRenewals(JobRun run, ToLongFunction<Lease.Renewal> times) {
        Sessions sessions = run.meta().sessions();
        Lease.Renewal first = run.env().await(sessions.renewNow());
        Map<ClientId, Long> awaited = new HashMap<>();
        first.leases().forEach(lease -> awaited.put(lease.client(), lease.counter() + times.applyAsLong(first)));
        run.progress().begin("wait for other clients", 0);
        while (!awaited.isEmpty()) {
            run.env().sleep(POLL);
            Set<ClientId> behind = run.env().await(sessions.renewNow()).leases().stream()
                    .filter(lease -> lease.counter() < awaited.getOrDefault(lease.client(), 0L))
                    .map(Lease::client)
                    .collect(Collectors.toSet());
            awaited.keySet().retainAll(behind);
        }
    }
}
