package awefs.e2e.mount;

import awefs.e2e.Machine;
import awefs.e2e.RegisterWorkload;
import java.time.Duration;
import org.junit.jupiter.api.Tag;
import org.junit.jupiter.api.Test;

/**
 * Several clients against real processes that are killed, paused and made to lie. Every history must be linearizable.
 */
@Tag("long")
class HistoryTest {
    @Test
    void onBothDirectories() {
        try (Machine machine = new Machine()) {
            machine.sh("aweadm cluster up cluster");
            try (RegisterWorkload workload = new RegisterWorkload(machine, Duration.ofMillis(20))) {
                machine.sh("""
                    for fault in corrupt stale forget silent slow; do aweadm cluster fault cluster d1 $fault; sleep 1; done
                    aweadm cluster fault cluster d1 none
                    for node in m1 m2 m3; do kill -STOP $(<cluster/$node/pid); sleep 3; kill -CONT $(<cluster/$node/pid); sleep 1; done
                    for pair in 'd2 m1' 'd3 m2' 'd4 m3'; do
                        for node in $pair; do kill -9 $(<cluster/$node/pid); done
                        aweadm cluster up cluster
                    done
                    """);
                workload.check();
            }
        }
    }
}
