package awefs.e2e;

import static java.nio.charset.StandardCharsets.UTF_8;
import static org.assertj.core.api.Assertions.assertThat;

import awefs.config.node.Address;
import java.io.IOException;
import java.net.URLEncoder;
import java.nio.file.Files;
import java.nio.file.Path;
import java.util.HashSet;
import java.util.List;
import java.util.Set;
import java.util.regex.Pattern;
import org.junit.jupiter.api.AfterAll;
import org.junit.jupiter.api.BeforeAll;
import org.junit.jupiter.api.Test;
import org.junit.jupiter.api.TestInstance;

/** The status page and the metrics of a volume with one node down and a file whose name is markup. */
@TestInstance(TestInstance.Lifecycle.PER_CLASS)
class WatchingTest {
    private static final String NAME = "<img src=x onerror=document.title='run'>\u001b[31m";

    private final Set<Address> taken = new HashSet<>();
    private final Address metrics = Address.freeOnLoopback(taken);
    private final Address web = Address.freeOnLoopback(taken);
    private Machine machine;
    private String url;

    @BeforeAll
    void start() throws IOException {
        machine = Machine.withFuse();
        machine.sh("aweadm cluster up cluster --meta-nodes 1 --capacity 50M");
        machine.mount("cluster/volume.toml", "mnt", "-o noupkeep --metrics " + metrics.port());
        Files.writeString(machine.path("name"), NAME);
        url = machine.sh("""
                head -c 18000000 /dev/urandom >"mnt/$(<name)"
                setsid --fork aweadm -c cluster web --listen %d >url 2>web.log
                until [[ -s url ]]; do sleep 0.1; done
                kill -9 $(<cluster/d3/pid); cat url
                """.formatted(web.port()));
    }

    @AfterAll
    void cleanUp() {
        if (machine != null) {
            machine.close();
        }
    }

    @Test
    void thePageShowsANameAsTextInARealBrowser() {
        String page = url + "&path=" + URLEncoder.encode("/" + NAME, UTF_8);
        Path screenshot = Machine.CHECKOUT.resolve("tests/target/status-page.png");
        String dom = machine.sh("""
                mkdir -p "$CHECKOUT/tests/target"
                chromium --headless --disable-gpu --disable-quic --no-first-run --disable-background-networking \\
                    --disable-component-update --disable-sync --user-data-dir="$PWD/browser" $( ((EUID)) || echo --no-sandbox) \\
                    --window-size=1100,1050 --screenshot='%s' --dump-dom '%s'
                """.formatted(screenshot, page));
        assertThat(dom)
                .contains("<title>AWEFS: degraded</title>", "d3 is down", ", unanswered", "<code>/&lt;img src=x");
        assertThat(dom.replaceAll("value=\"[^\"]*\"", "")).doesNotContain("<img", "<script", "src=\"http", "href=");
        assertThat(screenshot).isNotEmptyFile();
    }

    @Test
    void thePageNeedsItsTokenAndBothListenOnLoopbackOnly() {
        for (String query : List.of("", "?token=", "?token=0")) {
            assertThat(machine.sh("curl -s --noproxy '*' -w '%{http_code}' 'http://" + web + "/" + query + "'"))
                    .endsWith("403")
                    .doesNotContain("d1");
        }
        for (Address address : List.of(web, metrics)) {
            assertThat(machine.sh("ss -Hltn sport = :" + address.port())).contains("127.0.0.1");
        }
    }

    @Test
    void aTerminalGetsControlCharactersEscaped() {
        assertThat(machine.run("aweadm -c cluster locate \"mnt/$(<name)\"").out())
                .contains("\\x1b[31m")
                .doesNotContain("\u001b");
    }

    @Test
    void aNodeServesItsOwnMetrics() {
        Address port = Address.freeOnLoopback(taken);
        machine.sh("aweadm init other -t 0 -k 1 --data d1=%s,capacity=1G --meta m1=%s"
                .formatted(Address.freeOnLoopback(taken), Address.freeOnLoopback(taken)));
        assertThat(machine.sh("""
                        aweadm node run other/d1 --metrics %s >other.log 2>&1 &
                        until curl -sf --noproxy '*' http://%<s/health; do kill -0 $!; sleep 0.2; done
                        curl -sf --noproxy '*' http://%<s/metrics; kill $!; wait
                        """.formatted(port)))
                .contains("awefs_store_bytes 0.0")
                .containsPattern("awefs_store_free_bytes [1-9]");
    }

    @Test
    void metricsAreWellFormedAndHaveAllThatTheExampleAlertsUse() throws IOException {
        String scraped = scrapeUntil("awefs_node_up{node=\"d3\",role=\"data\"} 0.0");
        assertThat(scraped)
                .contains(
                        "awefs_node_up{node=\"d3\",role=\"data\"} 0.0",
                        "awefs_operation_seconds_count{operation=\"write\"}")
                .containsPattern("awefs_node_sent_bytes_total\\{node=\"d1\"} [1-9]")
                .containsPattern("awefs_metadata_commits_total [1-9]")
                .containsPattern("awefs_metadata_queries_total [1-9]");
        String rules = Files.readString(Machine.CHECKOUT.resolve("tools/src/main/dist/share/prometheus/alerts.yml"));
        assertThat(Pattern.compile("awefs_\\w+").matcher(rules).results())
                .isNotEmpty()
                .allSatisfy(name -> assertThat(scraped).contains("\n" + name.group()));
        assertThat(machine.sh("curl -sf --noproxy '*' http://" + metrics + "/health"))
                .isEqualTo("ok");
    }

    /** A scrape may get the status of a few seconds ago. Each must answer long before the volume's checks time out. */
    private String scrapeUntil(String line) {
        return machine.sh(
                "until curl -sf --max-time 9 --noproxy '*' http://%s/metrics >scraped || exit; grep -qF '%s' scraped; do sleep 0.2; done; cat scraped"
                        .formatted(metrics, line));
    }

    @Test
    void scrapesAnswerWhileTheReplicaHangs() {
        machine.sh("kill -STOP $(<cluster/m1/pid)");
        try {
            assertThat(scrapeUntil("awefs_volume_available 0.0")).contains("awefs_node_requests_total");
        } finally {
            machine.sh("kill -CONT $(<cluster/m1/pid)");
        }
        scrapeUntil("awefs_volume_available 1.0");
    }
}
