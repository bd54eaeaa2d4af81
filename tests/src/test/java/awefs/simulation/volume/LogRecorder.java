package awefs.simulation.volume;

import awefs.client.MetaClient;
import awefs.client.VolumeClient;
import awefs.coding.Geometry;
import awefs.coding.Redundancy;
import awefs.config.text.FormatVersion;
import awefs.directory.BlockId;
import awefs.link.Traffic;
import awefs.model.fs.Acl;
import awefs.model.fs.AttributeChange;
import awefs.model.fs.Attributes;
import awefs.model.fs.InodeId;
import awefs.model.fs.Link;
import awefs.model.fs.Mode;
import awefs.model.fs.Name;
import awefs.model.fs.NewInode;
import awefs.model.fs.RenameMode;
import awefs.model.fs.XattrChange;
import awefs.protocol.codec.BlockOps;
import awefs.protocol.codec.Command;
import awefs.protocol.codec.NameOps;
import awefs.protocol.codec.SnapshotOps;
import awefs.protocol.codec.StripeOps;
import awefs.protocol.codec.VolumeOps;
import awefs.protocol.rpc.Packet;
import awefs.simulation.cluster.RecordedLog;
import awefs.simulation.cluster.SimulatedCluster;
import awefs.wire.Commands;
import java.io.IOException;
import java.nio.file.Path;
import java.time.Instant;
import java.util.ArrayList;
import java.util.Arrays;
import java.util.HexFormat;
import java.util.List;
import java.util.Map;
import java.util.Optional;
import java.util.SplittableRandom;
import java.util.TreeMap;

/** Records logs for {@link RecordedLogTest}. {@code scripts/simulate record FILE SEED...} starts this. */
public final class LogRecorder {
    private static final int RANDOM_COMMANDS = 1500;
    private static final int[] MODES = {
        Mode.REGULAR | 06755, Mode.REGULAR | 0644, Mode.DIRECTORY | 02775, Mode.DIRECTORY | 0700, Mode.SYMLINK | 0777
    };

    /** An owner, a named user, a group, a mask and others, as Linux passes them. */
    private static final byte[] EXTENDED_ACL = HexFormat.of()
            .parseHex("0200000001000700ffffffff020005000700000004000500ffffffff10000500ffffffff20000400ffffffff");

    private static final byte[] MINIMAL_ACL =
            HexFormat.of().parseHex("0200000001000600ffffffff04000400ffffffff20000000ffffffff");

    private final SplittableRandom random = new SplittableRandom(1);
    private final List<InodeId> inodes = new ArrayList<>(List.of(InodeId.ROOT));
    private final List<InodeId> directories = new ArrayList<>(List.of(InodeId.ROOT));

    private LogRecorder() {}

    /** Takes a new file, and seeds of the volume's simulation that have trusted replicas. */
    public static void main(String[] arguments) throws IOException {
        List<List<byte[]>> logs = new ArrayList<>();
        try (SimulatedCluster cluster = new SimulatedCluster(
                1,
                new SimulatedCluster.Shape(new Redundancy(0, 1), 1, 1, FormatVersion.LATEST, new Geometry(256, 64)))) {
            LogRecorder recorder = new LogRecorder();
            recorder.runRandomCommands(cluster.client());
            recorder.runRareCommands(cluster.client().meta());
            logs.add(cluster.log());
        }
        for (String argument : Arrays.asList(arguments).subList(1, arguments.length)) {
            long seed = Long.parseLong(argument);
            Scenario scenario = Scenario.pick(seed);
            new VolumeSimulation().run(seed, scenario.shape(), scenario, cluster -> {
                new VolumeRun(cluster, scenario, workload -> true, event -> {}).run();
                logs.add(cluster.log());
            });
        }
        RecordedLog.write(
                Path.of(arguments[0]),
                logs.stream()
                        .map(log -> RecordedLog.apply(log.stream()
                                .map(entry -> Packet.parse(entry, Commands.Batch.parser()))
                                .toList()))
                        .toList());
    }

    /** The workloads leave out attributes, hard links and most refusals. */
    private void runRandomCommands(VolumeClient client) {
        for (int i = 0; i < RANDOM_COMMANDS; i++) {
            for (Attributes changed : client.env()
                    .awaitOptional(client.sessions().submit(randomCommand()))
                    .orElse(List.of())) {
                if (changed.revision() == 1) {
                    (changed.isDirectory() ? directories : inodes).add(changed.id());
                }
            }
        }
    }

    /** Runs the commands that few seeds have. */
    private void runRareCommands(MetaClient meta) {
        NewInode directory = new NewInode(Mode.DIRECTORY | 0755, 0, 0, 0, 0, Name.of(""));
        InodeId source = meta.run(NameOps.make(new Link(InodeId.ROOT, Name.of("source")), directory))
                .get(0)
                .id();
        InodeId file = meta.run(NameOps.make(
                        new Link(source, Name.of("file")), new NewInode(Mode.REGULAR, 0, 0, 0, 0, Name.of(""))))
                .get(0)
                .id();
        Link target = new Link(InodeId.ROOT, Name.of("clone"));
        meta.run(SnapshotOps.continueClone(meta.run(SnapshotOps.beginClone(source, target)), target));
        meta.run(BlockOps.announce(new BlockId(file.value(), 0), 1));
        meta.run(BlockOps.finish(new BlockId(file.value(), 0), 1));
        meta.run(StripeOps.accuse("d1"));
        meta.run(VolumeOps.countTraffic(
                new TreeMap<>(Map.of("d1", new Traffic.Counts(1, 2, 3), "stranger", new Traffic.Counts(4, 5, 6)))));
    }

    private Command<List<Attributes>> randomCommand() {
        int mode = MODES[random.nextInt(MODES.length)];
        NewInode inode = new NewInode(
                mode,
                random.nextInt(3),
                random.nextInt(3),
                random.nextInt(3),
                0,
                Name.of((mode & Mode.TYPE) == Mode.SYMLINK ? "target" : ""));
        InodeId subject = recent(random.nextBoolean() ? inodes : directories);
        return switch (random.nextInt(10)) {
            case 0, 1, 2 -> NameOps.make(link(), inode);
            case 3 ->
                random.nextInt(4) == 0
                        ? NameOps.makeUnnamed(recent(directories), inode)
                        : NameOps.link(subject, link());
            case 4 -> NameOps.remove(link(), random.nextBoolean());
            case 5, 6 ->
                NameOps.rename(
                        link(),
                        link(),
                        RenameMode.values()[random.nextInt(3)],
                        Optional.of(inode).filter(whiteout -> random.nextInt(8) == 0));
            case 7 ->
                NameOps.setAttributes(
                        subject,
                        new AttributeChange(
                                maybe(random.nextInt(010000)),
                                maybe(7),
                                maybe(8),
                                maybe(Instant.EPOCH),
                                maybe(Instant.EPOCH),
                                random.nextInt(4) << 10));
            default ->
                NameOps.setXattr(
                        subject,
                        new XattrChange(
                                List.of(Acl.ACCESS, Acl.DEFAULT, Name.of("user.a"))
                                        .get(random.nextInt(3)),
                                Optional.ofNullable(maybe(random.nextBoolean() ? EXTENDED_ACL : MINIMAL_ACL)),
                                random.nextInt(8) == 0,
                                random.nextInt(8) == 0,
                                random.nextBoolean()));
        };
    }

    private Link link() {
        return new Link(recent(directories), Name.of("n" + random.nextInt(4)));
    }

    private InodeId recent(List<InodeId> made) {
        return made.get(random.nextInt(Math.max(0, made.size() - 4), made.size()));
    }

    private <T> T maybe(T value) {
        return random.nextBoolean() ? value : null;
    }
}
