package awefs.e2e.host;

import static org.assertj.core.api.Assertions.assertThat;

import awefs.client.TestVolume;
import awefs.e2e.Machine;
import org.junit.jupiter.api.Tag;
import org.junit.jupiter.api.Test;

@Tag("long")
class SlowStartTest {
    /** A FIFO in place of its certificate keeps the node from starting, and a script stands in for systemd. */
    @Test
    void aNodeThatIsSlowToStartLetsSystemdGoOn() {
        try (Machine machine = new Machine()) {
            assertThat(machine.sh("""
                            aweadm init vault -t 0 -k 1 --data d1=%s,capacity=1G --meta m1=%s >/dev/null
                            rm vault/d1/node.pem; mkfifo vault/d1/node.pem
                            mkdir bin; printf '#!/bin/sh\\necho "$@" >told' >bin/systemd-notify; chmod +x bin/*
                            PATH=$PWD/bin:$PATH NOTIFY_SOCKET=none aweadm node run vault/d1 & node=$!
                            until [[ -s told ]]; do kill -0 $node; sleep 0.2; done
                            kill $node; cat told
                            """.formatted(TestVolume.freeAddress(), TestVolume.freeAddressPair())))
                    .isEqualTo("--ready");
        }
    }
}
