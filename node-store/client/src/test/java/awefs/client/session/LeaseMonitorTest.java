package awefs.client.session;

import static org.assertj.core.api.Assertions.assertThat;

import awefs.directory.ClientId;
import awefs.model.status.Lease;
import java.time.Duration;
import java.util.List;
import java.util.stream.LongStream;
import org.junit.jupiter.api.Test;

class LeaseMonitorTest {
    private static final long SECOND = 1_000_000_000;

    private final LeaseMonitor watch = new LeaseMonitor(Duration.ofSeconds(20), Duration.ofSeconds(2));

    private boolean expires(long counter, long second) {
        Lease lease = new Lease(new ClientId(1, 1), counter);
        return !watch.observe(List.of(lease), second * SECOND).isEmpty();
    }

    @Test
    void aCounterThatStandsStillExpiresWithinTheLease() {
        assertThat(LongStream.rangeClosed(0, 10)
                        .map(i -> 2 * i)
                        .filter(second -> expires(7, second))
                        .findFirst())
                .hasValue(16);
    }

    @Test
    void aCounterThatMovesNeverExpires() {
        assertThat(LongStream.range(0, 100).filter(i -> expires(i / 7, 2 * i))).isEmpty();
    }

    @Test
    void timeWithoutOwnRenewalsDoesNotCount() {
        assertThat(List.of(expires(7, 0), expires(7, 3600), expires(7, 7200))).containsOnly(false);
    }
}
