package awefs.cli.admin;

import static java.util.Objects.requireNonNull;

import awefs.cli.support.DaemonLifecycle;
import awefs.cli.support.ExitStatus;
import awefs.cli.support.MetricsOption;
import awefs.cli.support.NodeSpec;
import awefs.cli.support.Output;
import awefs.cli.support.StatusText;
import awefs.config.node.NodeConfig;
import awefs.config.node.StorePresence;
import awefs.config.text.RefusedException;
import awefs.config.volume.VolumeConfig;
import awefs.config.volume.VolumeHome;
import awefs.config.volume.VolumePlan;
import awefs.daemon.Daemon;
import awefs.env.Environment;
import awefs.env.SystemEnvironment;
import awefs.local.Daemons;
import awefs.local.LocalCluster;
import awefs.protocol.rpc.Host;
import awefs.protocol.rpc.Service;
import awefs.upkeep.job.Job;
import awefs.upkeep.membership.NodeAddition;
import awefs.upkeep.membership.NodeRemoval;
import awefs.upkeep.membership.NodeReplacement;
import awefs.upkeep.membership.NodeRevocation;
import awefs.upkeep.status.Status;
import awefs.upkeep.status.StatusCheck;
import awefs.web.Metrics;
import java.io.IOException;
import java.net.Socket;
import java.nio.file.Path;
import java.time.Duration;
import java.util.Optional;
import java.util.function.Function;
import java.util.function.UnaryOperator;
import org.jspecify.annotations.Nullable;
import picocli.CommandLine.ArgGroup;
import picocli.CommandLine.Command;
import picocli.CommandLine.Mixin;
import picocli.CommandLine.Option;
import picocli.CommandLine.Parameters;
import picocli.CommandLine.ParentCommand;

@Command(
        name = "node",
        description = "Runs, lists, adds and removes nodes.",
        footer = "  aweadm -c volume.toml node list")
public final class NodeCommands {
    private static final String EXAMPLE = "  aweadm -c volume.toml node ";
    private static final Duration START_TIMEOUT = Duration.ofSeconds(20);
    private static final Duration START_POLL = Duration.ofMillis(200);

    @ParentCommand
    AdminContext aweadm;

    /** Exactly one of the two. */
    static final class NewNode {
        @Option(
                names = "--data",
                paramLabel = NodeSpec.DATA_FORM,
                converter = NodeSpec.Data.class,
                description = NodeSpec.BUCKET_HELP)
        VolumePlan.@Nullable Node data;

        @Option(names = "--meta", paramLabel = NodeSpec.META_FORM, converter = NodeSpec.Meta.class)
        VolumePlan.@Nullable Node meta;
    }

    @Command(
            description = "Runs a data or metadata node in the foreground.",
            footer = "  aweadm node run /srv/awefs/d1")
    void run(
            @Mixin MetricsOption option,
            @Option(
                            names = "--new-store",
                            description =
                                    "Start an empty store if the node's own is missing. Use it once, when that is lost for good.")
                    boolean newStore,
            @Parameters(paramLabel = "NODE_DIR", description = "The node's bundle.") Path bundle) {
        NodeConfig config = NodeConfig.read(bundle);
        if (!newStore && new StorePresence(config).isMissing()) {
            throw new RefusedException(
                    "the store of %s is missing from %s; mount its disk, or to start an empty store there run this once with --new-store"
                            .formatted(config.name(), config.store()));
        }
        Optional<Metrics> metrics = option.start();
        UnaryOperator<Service> interceptor = service ->
                metrics.map(served -> served.watchNode(config.role(), service)).orElse(service);
        serve(config, node -> new Daemons(new SystemEnvironment()).start(node, interceptor), false);
    }

    @Command(description = "Lists the nodes and their states.", footer = EXAMPLE + "list --json")
    int list(@Mixin Output output) {
        Status status = StatusCheck.of(aweadm.host(), aweadm.config());
        output.print(status.nodes(), StatusText::nodes);
        return status.health().equals(Status.UNAVAILABLE) ? ExitStatus.FAILED : 0;
    }

    @Command(
            description =
                    "Writes a new node's bundle. Run it again once that node is up, and it joins the volume. A bucket joins at once.",
            footer = EXAMPLE + "add --data d5=host5:7400,capacity=2T,domain=rack2")
    int add(@Mixin JobOptions job, @ArgGroup(multiplicity = "1") NewNode given) {
        VolumeConfig config = aweadm.config();
        return add(aweadm.host(), job, config, requireNonNull(given.data != null ? given.data : given.meta));
    }

    static int add(Host host, JobOptions job, VolumeConfig config, VolumePlan.Node node) {
        String name = node.endpoint().name();
        VolumeHome home = new VolumeHome(config.directory());
        LocalCluster cluster = new LocalCluster(config.directory());
        return job.run(host, config, NodeAddition.job(node, new NodeAddition.Installer() {
            @Override
            public Path prepare() {
                home.nodeBundles().writeBundle(config.volume(), node);
                if (node.endpoint().isDaemon()) {
                    cluster.startIfLocal(name);
                }
                return home.bundle(name);
            }

            /** A restore and {@code cluster up} know only the nodes of the file. */
            @Override
            public void list() {
                VolumeHome.list(config, name, node);
            }
        }));
    }

    @Command(
            description = "Moves everything off a node, which may be dead already, and says when it is safe to remove.",
            footer = EXAMPLE + "drain d2")
    int drain(@Mixin JobOptions.Changing job, @Parameters(paramLabel = "NAME") String name) {
        return job.run(aweadm.host(), aweadm.config(), NodeRemoval.drain(name));
    }

    @Command(
            description = "Takes a drained data node, or a metadata replica, out of the volume.",
            footer = EXAMPLE + "remove d2")
    int remove(@Mixin JobOptions job, @Parameters(paramLabel = "NAME") String name) {
        VolumeConfig config = aweadm.config();
        Job removal = NodeRemoval.remove(name);
        return job.run(aweadm.host(), config, new Job(removal.name(), run -> {
            run.include(removal);
            new LocalCluster(config.directory()).stop(name);
            VolumeHome.list(config, name, null);
        }));
    }

    @Command(
            description =
                    "Refills a node that has been started on an empty or damaged store. A replica is erased first.",
            footer = EXAMPLE + "replace m2")
    int replace(@Mixin JobOptions.Changing job, @Parameters(paramLabel = "NAME") String name) {
        VolumeConfig config = aweadm.config();
        VolumeHome home = new VolumeHome(config.directory());
        Optional<StorePresence> missing = config.daemons().stream()
                .filter(node -> node.name().equals(name) && node.address().isLoopback() && home.hasBundle(name))
                .map(node -> new StorePresence(NodeConfig.read(home.bundle(name))))
                .filter(store -> !job.isDryRun() && store.isMissing())
                .findAny();
        if (missing.isPresent() && home.isEmbeddedAndStopped()) {
            missing.get().allowNewStore();
            System.out.println(name + " starts an empty store at the next mount, whose upkeep refills it.");
            return 0;
        }
        Job replacement = NodeReplacement.job(name);
        return job.run(aweadm.host(), config, new Job(replacement.name(), run -> {
            missing.ifPresent(StorePresence::allowNewStore);
            if (!job.isDryRun()
                    && config.daemons().stream().anyMatch(node -> node.name().equals(name))) {
                new LocalCluster(config.directory()).startIfLocal(name);
            }
            missing.ifPresent(store -> awaitStart(run.env(), store.node()));
            run.include(replacement);
        }));
    }

    /** Gives the mount of an embedded volume time to start a node that has just been allowed a new store. */
    private static void awaitStart(Environment env, NodeConfig node) {
        long deadlineNanos = env.nanoTime() + START_TIMEOUT.toNanos();
        while (!isListening(node) && env.nanoTime() - deadlineNanos < 0) {
            env.sleep(START_POLL);
        }
    }

    private static boolean isListening(NodeConfig node) {
        try (Socket probe = new Socket(node.listen().host(), node.listen().port())) {
            return probe.isConnected();
        } catch (IOException refused) {
            return false;
        }
    }

    @Command(
            description = "Revokes every certificate that a node has had, and puts a new one in its bundle.",
            footer = EXAMPLE + "revoke d2")
    int revoke(@Mixin JobOptions job, @Parameters(paramLabel = "NAME") String name) {
        return job.run(aweadm.host(), aweadm.config(), NodeRevocation.job(name));
    }

    /** Runs a node until it is told to stop. A node of a cluster has its pid file and log in its bundle. */
    static void serve(NodeConfig node, Function<NodeConfig, Daemon> start, boolean inCluster) {
        try (DaemonLifecycle lifetime =
                new DaemonLifecycle(inCluster ? LocalCluster.pidFile(node.directory()) : null)) {
            lifetime.limitSystemdsWait();
            lifetime.run(() -> {
                Daemon daemon = start.apply(node);
                try (daemon) {
                    Path logFile = inCluster ? node.directory().resolve("node.log") : null;
                    lifetime.ready(
                            node.role() + " node " + node.name() + " listens on "
                                    + node.listen().toBind(),
                            logFile,
                            inCluster);
                    lifetime.stopRequested().join();
                }
            });
        }
    }
}
