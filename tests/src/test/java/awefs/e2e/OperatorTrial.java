package awefs.e2e;

import static org.assertj.core.api.Assertions.assertThat;
import static org.awaitility.Awaitility.await;

import awefs.client.TestVolume;
import awefs.client.VolumeClient;
import awefs.client.data.MemberNode;
import awefs.coding.Redundancy;
import awefs.config.node.Endpoint;
import awefs.config.text.FormatVersion;
import awefs.config.volume.VolumeConfig;
import awefs.directory.FragmentKey;
import awefs.directory.NodeId;
import awefs.e2e.mount.FileWorkload;
import awefs.metanode.raft.RaftSettings;
import awefs.model.backup.BackupMark;
import awefs.model.volume.Notice;
import awefs.protocol.rpc.Dialer;
import awefs.protocol.rpc.RpcClient;
import awefs.upkeep.status.Status;
import java.io.File;
import java.io.IOException;
import java.nio.file.Files;
import java.time.Duration;
import java.util.ArrayList;
import java.util.List;
import java.util.SplittableRandom;
import java.util.concurrent.TimeUnit;
import java.util.concurrent.locks.LockSupport;
import java.util.stream.Collectors;
import java.util.stream.LongStream;
import java.util.stream.Stream;

/**
 * An operator's bad days, from a seed. Under a running workload each step starts a job, and has something go wrong in
 * the middle of it. Then it does what {@code status} says, and runs the job again as the manual says. The seed decides
 * the steps and their delays, but not how the processes interleave.
 */
final class OperatorTrial implements AutoCloseable {
    private static final int STEPS = Integer.getInteger("operator.steps", 3);

    private enum Job {
        ADD,
        DRAIN,
        REMOVE,
        REPLACE,
        REPAIR,
        REBALANCE,
        GC,
        BACKUP,
        RESTORE,
        REVOKE,
        UPGRADE
    }

    private enum Mishap {
        KILL_COMMAND,
        KILL_NODE,
        FULL_DISK,
        POWER_CUT
    }

    private final Machine machine = Machine.withFuse().withQuickCompiler();
    private final long seed;
    private final boolean byzantine;
    private final SplittableRandom random;
    private final long startNanos = System.nanoTime();
    private final FileWorkload workload = new FileWorkload(machine, "mnt/work");
    private final Operator operator = new Operator(machine, this::log);
    private final List<String> revoked = new ArrayList<>();
    private List<LoopDisk> disks;
    private Status status;
    private String mountOptions;
    private boolean mounted;

    private int names;

    OperatorTrial(long seed, boolean byzantine) {
        this.seed = seed;
        this.byzantine = byzantine;
        this.random = new SplittableRandom(2 * seed + (byzantine ? 1 : 0));
    }

    /** {@code -Doperator.seeds} says how many, and {@code -Doperator.first} where they start. */
    static LongStream seeds() {
        long first = Long.getLong("operator.first", 0);
        return LongStream.range(first, first + Long.getLong("operator.seeds", 1));
    }

    void run() {
        List<Job> jobs = random.ints(STEPS, 0, Job.values().length)
                .mapToObj(i -> Job.values()[i])
                .collect(Collectors.toList());
        // Eleven seeds in a row thus have every job.
        jobs.set(random.nextInt(STEPS), Job.values()[(int) ((seed + Job.RESTORE.ordinal()) % Job.values().length)]);
        create(random.nextInt(5) == 0 ? FormatVersion.FIRST : FormatVersion.LATEST);
        for (Job job : jobs) {
            step(job, Mishap.values()[random.nextInt(Mishap.values().length)]);
        }
        verify();
    }

    /** One data node and one replica have a disk of their own. Starting the cluster raises an older format. */
    private void create(int format) {
        disks = List.of(LoopDisk.create(machine, "disk"), LoopDisk.create(machine, "other"));
        new TestVolume(
                        machine.path("disk/cluster"),
                        new Redundancy(1, 1 + random.nextInt(2)),
                        5,
                        byzantine ? 4 : 3,
                        RaftSettings.STANDARD)
                .startAndFormat(format)
                .close();
        machine.sh("""
            ln -s disk/cluster cluster; mkdir mnt
            for node in d1 m1; do mv cluster/$node/store other/$node; ln -s "$PWD/other/$node" cluster/$node/store; done
            sync -f other; aweadm cluster up cluster; echo kept | aweadm -c cluster register put name
            """);
        mountOptions = random.nextBoolean() ? "-o noupkeep" : "";
        log("format " + format + " " + mountOptions);
        mount();
        workload.start();
        status = operator.heal();
    }

    private void step(Job job, Mishap mishap) {
        log("== " + job + " with " + mishap);
        String command = "aweadm -c cluster " + prepare(job);
        Machine.Running running = machine.start("exec " + command, Duration.ofMinutes(3));
        await().pollInterval(Duration.ofMillis(50))
                .atMost(Duration.ofMinutes(1))
                .until(() -> !running.process().isAlive() || hasConnected(running));
        LockSupport.parkNanos(Duration.ofMillis(random.nextInt(2500)).toNanos());
        boolean finished = strike(mishap, command, running);
        status = operator.heal();
        for (int attempt = 1; !finished && !hasTakenEffect(job, command); attempt++) {
            assertThat(attempt).as("%s keeps failing", command).isLessThan(4);
            finished = operator.run(command).status() == 0;
            status = operator.heal();
        }
        if (job == Job.UPGRADE) {
            assertThat(status.format()).isEqualTo(FormatVersion.LATEST);
        }
        mount();
        if (job == Job.RESTORE) {
            workload.verify("mnt/work");
            workload.start();
        }

        workload.awaitProgress(1);
    }

    /** A mishap while the JVM starts would test nothing. */
    private static boolean hasConnected(Machine.Running running) {
        return running.process()
                .children()
                .flatMap(command -> Stream.ofNullable(new File("/proc/" + command.pid() + "/task").listFiles())
                        .flatMap(Stream::of))
                .anyMatch(thread -> {
                    try {
                        return Files.readString(thread.toPath().resolve("comm")).startsWith("network");
                    } catch (IOException ended) {
                        return false;
                    }
                });
    }

    /** These are refused once they are done, and following status may have done them. */
    private boolean hasTakenEffect(Job job, String command) {
        String node = command.replaceAll(".*node (drain|remove) (\\w+).*", "$2");
        return job == Job.RESTORE
                || ((job == Job.DRAIN || job == Job.REMOVE)
                        && !members("data").contains(node)
                        && !members("meta").contains(node));
    }

    /** Does what leads up to a job, and returns its command. */
    private String prepare(Job job) {
        return switch (job) {
            case ADD ->
                !byzantine && random.nextBoolean()
                        ? "node add --meta m" + (10 + names++) + "=" + TestVolume.freeAddressPair()
                        : addingDataNode();
            case DRAIN -> "node drain " + spareDataNode() + " --rate 4M";
            case REMOVE -> {
                if (!byzantine && members("meta").size() > 3) {
                    yield "node remove " + pick(members("meta"));
                }
                String node = spareDataNode();
                must("node drain " + node);
                yield "node remove " + node;
            }
            case REPLACE -> {
                String node = pick(members(random.nextBoolean() ? "data" : "meta"));
                if (node.startsWith("d") || random.nextBoolean()) {
                    wipe(List.of(node));
                }
                yield "node replace " + node + " --rate 4M";
            }
            case REPAIR -> {
                wipe(List.of(pick(members("data"))));
                machine.sh("aweadm cluster up cluster");
                yield "repair --rate 4M";
            }
            case REBALANCE -> {
                must(addingDataNode());
                yield "rebalance --rate 4M";
            }
            case GC -> "gc";
            case BACKUP -> random.nextBoolean() ? "backup" : "backup --file saved";
            case RESTORE -> loseMetadata();
            case REVOKE -> "client revoke " + clientToRevoke();
            case UPGRADE -> "upgrade";
        };
    }

    /** Fragments move, and a client is revoked, between the backup and the loss. */
    private String loseMetadata() {
        operator.restoreOptions = random.nextBoolean() ? "" : " --file saved";
        // The line before may be the beginning of a change that is still under way.
        int backupBegan = workload.journal().size() - 1;
        must("backup" + operator.restoreOptions);
        if (random.nextBoolean()) {
            must(addingDataNode());
            must("rebalance");
        } else {
            String node = spareDataNode();
            must("node drain " + node);
            must("node remove " + node);
        }
        must("client revoke " + clientToRevoke());
        workload.stop();
        workload.forgetSince(backupBegan);
        machine.sh("awefs umount mnt");
        mounted = false;

        wipe(members("meta"));
        machine.sh("aweadm cluster up cluster");
        return "restore --rate 2M" + operator.restoreOptions;
    }

    /** Returns whether the command succeeded all the same. */
    private boolean strike(Mishap mishap, String command, Machine.Running running) {
        switch (mishap) {
            case KILL_COMMAND -> running.kill();
            case KILL_NODE -> {
                String node = pick(members(random.nextBoolean() ? "data" : "meta"));
                log("killing " + node);
                kill(List.of(node));
                end(running);
            }
            case FULL_DISK -> {
                LoopDisk disk = pick(disks);
                log("filling " + disk.name());
                disk.fill();
                LockSupport.parkNanos(
                        Duration.ofMillis(random.nextInt(2000, 5000)).toNanos());
                disk.makeRoom();
                end(running);
            }
            case POWER_CUT -> {
                LoopDisk.cutPower(machine, disks);
                running.kill();
                mounted = false;
                disks.forEach(LoopDisk::powerOn);
                tearLogs();
            }
        }
        Machine.Result result = running.await();
        operator.record(command, result);
        return result.status() == 0;
    }

    /** A command that waits for a node which has been killed is interrupted, as a person would. */
    private static void end(Machine.Running running) {
        running.process().onExit().completeOnTimeout(null, 10, TimeUnit.SECONDS).join();
        running.process().destroy();
    }

    /** Leaves the first part of one more record at the end of each Raft log and each of RocksDB's. */
    private void tearLogs() {
        machine.python("""
            import glob, random
            chance = random.Random(%d)
            for log in sorted(glob.glob('cluster/*/store/raft/*/current/log_inprogress_*')):
                data, at = get(log), 8
                while at < len(data) and data[at]:
                    start, length, shift = at, 0, 0
                    while True:
                        length |= (data[at] & 127) << shift; shift += 7; at += 1
                        if data[at - 1] < 128: break
                    at += length + 4
                if 8 < at <= len(data):
                    with open(log, 'r+b') as f: f.seek(at); f.write(data[start:chance.randrange(start + 1, at - 4)])
            for store in sorted(glob.glob('cluster/d*/store/db')):
                for log in sorted(glob.glob(store + '/*.log'))[-1:]:
                    with open(log, 'ab') as f: f.write(get(log)[:chance.randrange(1, 30)])
            """.formatted(random.nextInt()));
    }

    private void verify() {
        log("== verify");
        workload.stop();
        machine.sh("awefs umount mnt");
        mounted = false;
        mount();
        workload.verify("mnt/work");
        assertThat(machine.sh("aweadm -c cluster register get name")).isEqualTo("kept");
        revoked.forEach(this::assertShutOut);
        operator.heal();
        must("scrub");
        must("fsck");
        machine.sh("rm -r mnt/work; awefs umount mnt");
        try (VolumeClient client = VolumeClient.open(Machine.HOST, VolumeConfig.read(machine.path("cluster")))) {
            client.meta().state().backups().holds().forEach(hold -> must("backup forget " + hold.name()));
            must("gc");
            for (String node : members("data")) {
                MemberNode holder = client.members().node(new NodeId(node));
                assertThat(holder.list(FragmentKey.startOf(FragmentKey.FILE_SPACE), 100)
                                .join())
                        .as("left on %s", node)
                        .hasSizeLessThan(25)
                        .allMatch(listed -> BackupMark.isOfBackup(listed.key()));
                assertThat(holder.usage(Duration.ofSeconds(30)).join().usage().storedBytes())
                        .as("registers and backups on %s", node)
                        .isLessThan(512 << 10);
            }
        }
        log("== passed");
    }

    private void assertShutOut(String client) {
        VolumeConfig own = VolumeConfig.read(machine.path("cluster/clients/" + client));
        Dialer dialer = Machine.HOST.dialer(own);
        for (Endpoint node : VolumeConfig.read(machine.path("cluster")).endpoints()) {
            try (RpcClient rpc = dialer.dial(node)) {
                assertThat(Machine.HOST.env().awaitOptional(rpc.notify(Notice.EMPTY, Duration.ofSeconds(30))))
                        .as("%s served the revoked %s", node, client)
                        .isEmpty();
            }
        }
    }

    private void mount() {
        if (!mounted) {
            machine.mount("cluster/volume.toml", "mnt", mountOptions);
            mounted = true;
        }
    }

    private void must(String command) {
        Machine.Result result = operator.run("aweadm -c cluster " + command);
        assertThat(result.status()).as("%s: %s", command, result).isZero();
        if (command.startsWith("node add") || command.startsWith("node remove")) {
            status = operator.status();
        }
    }

    private String clientToRevoke() {
        String name = "guest" + names++;
        must("client add " + name);
        revoked.add(name);
        return name;
    }

    private String addingDataNode() {
        return "node add --data d" + (10 + names++) + "=" + TestVolume.freeAddress() + ",capacity=2G";
    }

    /** One that the volume can do without. */
    private String spareDataNode() {
        if (members("data").size() < 5) {
            must(addingDataNode());
        }
        return pick(members("data"));
    }

    private List<String> members(String role) {
        return status.nodes().stream()
                .filter(node -> node.role().equals(role))
                .map(Status.Node::name)
                .toList();
    }

    private void kill(List<String> nodes) {
        machine.sh("""
            for node in %s; do
                pid=$(cat cluster/$node/pid 2>/dev/null) && grep -qsF "cluster/$node" /proc/$pid/cmdline && kill -9 $pid || continue
                while [[ $(ls /proc/$pid/task 2>/dev/null | wc -l) -gt 1 ]]; do sleep 0.05; done
            done
            """.formatted(String.join(" ", nodes)));
    }

    private void wipe(List<String> nodes) {
        log("wiping " + nodes);
        kill(nodes);
        nodes.forEach(node ->
                machine.sh("find cluster/%s/store/ -mindepth 1 -delete; sync -f cluster/%<s/store/".formatted(node)));
    }

    private <T> T pick(List<T> choices) {
        return choices.get(random.nextInt(choices.size()));
    }

    private void log(String line) {
        System.out.printf(
                "%s seed %d, %3d s: %s%n",
                byzantine ? "Byzantine" : "crash",
                seed,
                Duration.ofNanos(System.nanoTime() - startNanos).toSeconds(),
                line);
    }

    /** Runs one seed, and shows the daemons' logs if it fails. */
    static void run(long seed, boolean byzantine) {
        try (OperatorTrial trial = new OperatorTrial(seed, byzantine)) {
            try {
                trial.run();
            } catch (AssertionError | RuntimeException e) {
                trial.log("== FAILED: " + e + "\n" + trial.machine.logs());
                throw e;
            }
        }
    }

    @Override
    public void close() {
        machine.close();
    }
}
