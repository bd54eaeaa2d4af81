package awefs.e2e.host;

import static org.assertj.core.api.Assertions.assertThat;

import awefs.e2e.Machine;
import java.io.IOException;
import java.nio.file.Files;
import java.util.List;
import java.util.regex.Matcher;
import java.util.regex.Pattern;
import org.junit.jupiter.api.AfterEach;
import org.junit.jupiter.api.Tag;
import org.junit.jupiter.api.Test;

/** Follows docs/deployment.md with each node in a network namespace of its own, and then cuts the network. */
@Tag("long")
class DeploymentTest {
    private static final List<String> HOSTS = List.of("d1", "d2", "d3", "d4", "m1", "m2", "m3", "a", "b");

    private final Machine machine = Machine.withFuse();
    private final String prefix = "awefs" + ProcessHandle.current().pid() + "-";

    /** {@code on HOST COMMAND...}. Unlike {@code ip netns exec}, it leaves mounts visible. */
    private String sh(String script) {
        return machine.sh("ns=%s; on() { nsenter --net=/run/netns/$ns$1 \"${@:2}\"; }\n".formatted(prefix) + script);
    }

    @AfterEach
    void cleanUp() {
        sh("for host in switch %s; do ip netns delete $ns$host 2>/dev/null || true; done"
                .formatted(String.join(" ", HOSTS)));
        machine.close();
    }

    @Test
    void aPartitionLosesNothingThatWasAcknowledged() throws IOException {
        Machine.assumeRoot();
        sh("""
                ip netns add ${ns}switch; on switch ip link add bridge0 type bridge; on switch ip link set bridge0 up
                number=0
                for host in %s; do
                    ip netns add $ns$host
                    on switch ip link add to-$host type veth peer name eth0 netns $ns$host
                    on switch ip link set to-$host master bridge0 up
                    on $host ip address add 192.0.2.$((++number))/24 dev eth0
                    on $host ip link set eth0 up; on $host ip link set lo up
                done
                """.formatted(String.join(" ", HOSTS)));
        Matcher init = Pattern.compile("aweadm init(.*\\\\\\n)*.*")
                .matcher(Files.readString(Machine.CHECKOUT.resolve("docs/deployment.md")));
        assertThat(init.find()).isTrue();
        sh(init.group() + """

                for node in d1 d2 d3 d4 m1 m2 m3; do
                    mkdir host-$node; cp -a vault/$node host-$node/
                    on $node setsid --fork aweadm node run "$PWD/host-$node/$node" >$node.log 2>&1
                done
                on a aweadm -c vault/volume.toml format
                on a aweadm -c vault/volume.toml client add laptop
                mkdir a b
                on a awefs mount vault/volume.toml a
                on b awefs mount vault/clients/laptop/volume.toml b -o timeout=4s
                echo before >b/file
                """);
        assertThat(sh("stat -c %a vault/keys/{volume.key,ca-key.pem,client.pem} vault/*/node.pem | sort -u"))
                .isEqualTo("600");

        // The leader, a data node and one client end up on the smaller side: first deaf to the rest, then mute.
        for (String direction : List.of("daddr @small ip saddr != @small", "saddr @small ip daddr != @small")) {
            String leader = sh("on a aweadm -c vault/volume.toml node list | awk '/leader/ {print $1}'");
            sh("""
                    on switch nft 'add table bridge cut; add set bridge cut small { type ipv4_addr; elements = {192.0.2.1, 192.0.2.%d, 192.0.2.9}; }
                        add chain bridge cut between { type filter hook forward priority 0; }; add rule bridge cut between ip %s drop'
                    head -c 9000000 /dev/urandom >during; cp during a/during; echo "$RANDOM" >latest; cp latest a/file
                    if cat b/file; then echo 'the smaller side read a stale file' >&2; exit 1; fi
                    if mkdir b/unacknowledged$RANDOM; then echo 'the smaller side wrote' >&2; exit 1; fi
                    on switch nft delete table bridge cut
                    until cmp latest b/file; do sleep 1; done
                    cmp during b/during
                    """.formatted(HOSTS.indexOf(leader) + 1, direction));
        }
        // A router forgets the replicas' connections, and drops their packets for good. New ones get through.
        sh("""
                ports=$(for node in m1 m2 m3; do on $node ss -Htn dport = :7411 | awk '{sub(/.*:/, "", $4); print $4}'; done | sort -u | paste -sd,)
                on switch nft "add table bridge lost; add chain bridge lost between { type filter hook forward priority 0; }
                    add rule bridge lost between tcp sport {$ports} drop; add rule bridge lost between tcp dport {$ports} drop"
                echo after >a/later
                until grep after b/later; do sleep 1; done
                on a aweadm -c vault/volume.toml node list | grep leader
                """);
        sh("on a aweadm -c vault/volume.toml repair; on a aweadm -c vault/volume.toml fsck");
    }
}
