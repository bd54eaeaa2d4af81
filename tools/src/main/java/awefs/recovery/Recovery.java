package awefs.recovery;

import awefs.client.VolumeClient;
import awefs.client.backup.Backups;
import awefs.client.connections.Connections;
import awefs.config.identity.Role;
import awefs.config.kit.Hosting;
import awefs.config.kit.RebuiltHome;
import awefs.config.node.Endpoint;
import awefs.config.node.FoundStore;
import awefs.config.node.NodeConfig;
import awefs.config.node.NodeStore;
import awefs.config.node.StorePresence;
import awefs.config.text.FileTrees;
import awefs.config.text.RefusedException;
import awefs.config.text.TextFiles;
import awefs.config.volume.VolumeConfig;
import awefs.config.volume.VolumeHome;
import awefs.config.volume.VolumePlan;
import awefs.local.InitialFormat;
import awefs.local.LocalCluster;
import awefs.model.volume.Volume;
import awefs.protocol.rpc.Host;
import awefs.recovery.ReplicaSurvey.Content;
import awefs.register.UnavailableException;
import awefs.upkeep.backup.BackupChoice;
import awefs.upkeep.backup.Restore;
import awefs.upkeep.job.Job;
import awefs.upkeep.job.JobRun;
import awefs.upkeep.job.Pace;
import awefs.upkeep.job.Progress;
import awefs.upkeep.job.Report;
import awefs.upkeep.repair.Fsck;
import java.io.IOException;
import java.nio.channels.FileChannel;
import java.nio.file.Files;
import java.nio.file.Path;
import java.nio.file.StandardOpenOption;
import java.util.List;
import java.util.Optional;
import java.util.Set;
import java.util.function.Consumer;

/**
 * Makes a volume's directory anew from its kit, and restores the metadata from the data nodes.
 *
 * <p>It first plans from a scratch directory, so that a refusal changes nothing. Every later step looks at what is
 * there before it acts, so a recovery that was killed goes on when it is run again.
 */
public final class Recovery {
    private final Host host;
    private final RecoveryRequest request;
    private final VolumeHome home;
    private final RebuiltHome rebuilt;
    private final Progress progress;
    private final Consumer<String> messages;

    /** The {@code messages} are sentences that the operator must see even if the recovery then stops. */
    public Recovery(Host host, RecoveryRequest request, Progress progress, Consumer<String> messages) {
        this.host = host;
        this.request = request;
        this.home = request.home();
        this.rebuilt = new RebuiltHome(home, request.kit(), messages);
        this.progress = progress;
        this.messages = messages;
    }

    public Report run() {
        TargetCheck.require(home, request.kit());
        RecoveryPlan plan = plan();
        Path lockFile = home.directory().resolve("keys/recovery.lock");
        try {
            Files.createDirectories(lockFile.resolveSibling(""));
            try (FileChannel lock = FileChannel.open(lockFile, StandardOpenOption.CREATE, StandardOpenOption.WRITE);
                    NodeRunner runner = new NodeRunner(host.env(), home, plan.hosting())) {
                if (lock.tryLock() == null) {
                    throw new RefusedException(
                            "another recovery is writing " + home.directory() + "; wait for it to end");
                }
                Report report = restore(plan, writeDirectory(plan), runner);
                Files.deleteIfExists(request.marker());
                FileTrees.sync(home.directory());
                return report;
            }
        } catch (IOException e) {
            throw RefusedException.cannot("write", home.directory(), e);
        }
    }

    private RecoveryPlan plan() {
        progress.begin("looking for the data nodes", 0);
        try (KitAccess access = new KitAccess(host, request.kit(), home, request.moved(), messages)) {
            try {
                return new RecoveryPlanner(request, access, access.findBackups()).plan();
            } catch (UnavailableException tooFewNodes) {
                if (request.newBundles()) {
                    offerBundles(access);
                } else if (request.hosting() == Hosting.HOSTS
                        && !access.silentDaemons().isEmpty()) {
                    messages.accept(
                            "If data nodes cannot start because their bundles are lost or expired, add --new-bundles.");
                }
                throw tooFewNodes;
            }
        }
    }

    /** A host may have lost its bundle too, or its certificate may have run out. It cannot answer without a new one. */
    private void offerBundles(KitAccess access) {
        for (Endpoint silent : access.silentDaemons()) {
            VolumeConfig.DataNodeEntry entry = access.dataNodes().get(silent.name());
            if (entry != null) {
                rebuilt.writeKeys();
                rebuilt.writeBundle(
                        new VolumePlan.Node(entry.endpoint(), entry.capacityBytes(), entry.domain(), null, null),
                        false);
                sayHowToStart(entry.endpoint());
            }
        }
    }

    /** The volume file comes after the marker that keeps a mount from formatting the volume anew. */
    private VolumeConfig writeDirectory(RecoveryPlan plan) {
        rebuilt.keepKit();
        rebuilt.writeKeys();
        InitialFormat.markDone(home.directory());
        // A node's new certificate is dated after the revocations that the directory has, whatever the clock says.
        plan.revoked().forEach(home.clientBundles()::revoke);
        plan.nodes().stream()
                .filter(node -> node.endpoint().isDaemon())
                .forEach(node -> rebuilt.writeBundle(node, plan.model().byzantineMeta()));
        if (plan.hosting() == Hosting.CLUSTER && !plan.local().isEmpty()) {
            new LocalCluster(home.directory()).mark();
        }
        VolumeConfig config = rebuilt.writeVolumeFile(
                plan.model(),
                plan.nodes(Role.DATA).stream()
                        .map(node -> node.store() != null && node.store().startsWith(home.directory())
                                ? node.entry().withDisk(null)
                                : node.entry())
                        .toList(),
                plan.nodes(Role.META).stream().map(VolumePlan.Node::endpoint).toList());
        rebuilt.writeGenerations(config, plan.generations());
        rebuilt.writeKit(config, plan.hosting());
        return config;
    }

    private Report restore(RecoveryPlan plan, VolumeConfig config, NodeRunner runner) {
        progress.begin("starting the nodes", 0);
        for (String replica : plan.local(Role.META)) {
            Path store = storeOf(replica);
            if (FoundStore.at(store).isEmpty() && !FoundStore.isInUse(store) && hasFiles(store)) {
                moveStoreAside(replica);
            }
        }
        start(runner, List.copyOf(plan.local()));
        Job metadata;
        if (prepareReplicas(plan, config, runner) == Content.CURRENT) {
            InitialFormat.ensure(host, config);
            metadata = new Job("recover", run -> keepMetadata(run, plan));
        } else {
            TextFiles.write(request.marker(), "aweadm recover has not finished here. Run it again.\n");
            metadata = Restore.begin(
                    host,
                    config,
                    BackupChoice.NEWEST,
                    request.takeOver() ? Set.of(Restore.Force.TAKE_OVER) : Set.of(),
                    progress);
        }
        try (VolumeClient client = VolumeClient.open(host, config)) {
            return new Job("recover", run -> {
                        plan.remarks().forEach(run::say);
                        run.include(metadata);
                        client.meta().changeVolume(volume -> withAddresses(volume, config));
                        ClientReissue.rebuild(run);
                        run.say("Mount the volume with: awefs mount " + home.directory() + " MOUNTPOINT");
                    })
                    .run(client, new Pace(false, 0, progress, Optional.empty()));
        }
    }

    private static void keepMetadata(JobRun run, RecoveryPlan plan) {
        run.say("the replicas have all that the newest backup has, so their metadata was kept");
        run.include(Fsck.job());
        plan.backupFault().ifPresent(fault -> {
            run.backups().take(Backups.Rebase.ALWAYS, page -> {});
            run.say("a new backup has replaced one that could not be read: " + fault.getMessage());
        });
    }

    private void start(NodeRunner runner, List<String> names) {
        runner.start(names).forEach((name, cause) -> {
            throw new RefusedException(name + " cannot start: " + cause);
        });
    }

    /** Sees to it that all replicas run, and that they are empty unless what they hold is of use. */
    private Content prepareReplicas(RecoveryPlan plan, VolumeConfig config, NodeRunner runner) {
        ReplicaSurvey survey;
        try (Connections connections = Connections.to(host, config)) {
            requireRunning(connections);
            survey = ReplicaSurvey.of(connections);
        }
        if (!survey.isInTheWay() && !(survey.content() == Content.CURRENT && plan.takesOver())) {
            return survey.content();
        } else if (survey.content() == Content.STALLED && !request.takeOver()) {
            throw new RefusedException(
                    ("the stores of %s may hold more than the backup, but their disks are full or they have not answered "
                                    + "yet; make room and run this again, or to give up what only they have add --take-over")
                            .formatted(String.join(", ", survey.occupied())));
        }
        if (plan.backupFault().isPresent()) {
            throw plan.backupFault().get();
        }
        List<String> elsewhere = survey.occupied().stream()
                .filter(name -> !plan.local().contains(name))
                .toList();
        if (!elsewhere.isEmpty()) {
            throw new RefusedException(
                    ("the stores of %s hold metadata that the backup is to replace; on their hosts, stop them, move the "
                                    + "stores aside and start them, or give other addresses with --meta, and run this again")
                            .formatted(String.join(", ", elsewhere)));
        }
        runner.stop(survey.occupied());
        survey.occupied().forEach(this::moveStoreAside);
        start(runner, survey.occupied());
        return Content.NOTHING;
    }

    private void requireRunning(Connections connections) {
        VolumeConfig config = connections.config();
        Set<Endpoint> answering = KitAccess.answering(connections, config.daemons());
        List<Endpoint> silent = config.daemons().stream()
                .filter(node -> !answering.contains(node))
                .toList();
        boolean hasStoresToStart = silent.stream()
                .anyMatch(node -> FoundStore.at(storeOf(node.name())).isPresent());
        if (hasStoresToStart || silent.stream().anyMatch(node -> node.role() == Role.META)) {
            silent.forEach(this::sayHowToStart);
            throw new RefusedException(
                    "%s is written, but the metadata is not restored yet; start %s as shown, and run this again"
                            .formatted(
                                    home.directory(),
                                    String.join(
                                            ", ",
                                            silent.stream().map(Endpoint::name).toList())));
        }
    }

    private void sayHowToStart(Endpoint node) {
        Path bundle = home.bundle(node.name());
        String host = node.address().host();
        messages.accept(
                node.role() == Role.META
                        ? "Copy %s to %s, and start it there with: aweadm node run BUNDLE".formatted(bundle, host)
                        : "Start %s on %s with its store; if its bundle or certificate is lost, use those in %s"
                                .formatted(node.name(), host, bundle));
    }

    private static boolean hasFiles(Path directory) {
        try {
            NodeStore.requireEmpty(directory);
            return false;
        } catch (IOException | RefusedException notEmpty) {
            return true;
        }
    }

    private void moveStoreAside(String replica) {
        NodeConfig node = NodeConfig.read(home.bundle(replica));
        rebuilt.moveAside(node.store());
        new StorePresence(node).allowNewStore();
    }

    private Path storeOf(String node) {
        return NodeConfig.read(home.bundle(node)).store();
    }

    /** Other clients, and the next recovery, look for a node where the volume's record has it. */
    private static Volume withAddresses(Volume volume, VolumeConfig config) {
        Volume moved = volume;
        for (Endpoint node : config.endpoints()) {
            moved = volume.find(node.name())
                    .map(member -> member.movedTo(node))
                    .map(moved::with)
                    .orElse(moved);
        }
        return moved;
    }
}
