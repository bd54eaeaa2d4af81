package awefs.cli.admin;

import awefs.cli.support.NodeSpec;
import awefs.cli.support.Parsers;
import awefs.cli.support.SettingsOption;
import awefs.config.kit.Hosting;
import awefs.config.kit.RecoveryKit;
import awefs.config.volume.VolumeConfig;
import awefs.config.volume.VolumeHome;
import awefs.config.volume.VolumePlan;
import awefs.config.volume.VolumeSettings;
import java.nio.file.Path;
import java.time.Duration;
import java.util.ArrayList;
import java.util.List;
import java.util.Objects;
import java.util.stream.Stream;
import picocli.CommandLine.Command;
import picocli.CommandLine.Mixin;
import picocli.CommandLine.Option;
import picocli.CommandLine.Parameters;

@Command(
        name = "init",
        description = "Writes the keys, the volume file and one bundle for each node of a volume on real hosts.",
        footer = {
            "  aweadm init vault -t 1 -k 2 --meta m1=host1:7410 --meta m2=host2:7410 --meta m3=host3:7410 \\",
            "    --data d1=host1:7400,capacity=2T --data d2=host2:7400,capacity=2T \\",
            "    --data d3=host3:7400,capacity=2T --data d4=host4:7400,capacity=2T"
        })
public final class InitCommand implements Runnable {
    @Parameters(paramLabel = "DIR", description = "A new or empty directory.")
    Path directory;

    @Option(names = "-t", description = "Data nodes that may fail or lie (default: 1).")
    int t = 1;

    @Option(names = "-k", description = "Fragments needed to read (default: 2).")
    int k = 2;

    @Option(
            names = "--data",
            required = true,
            paramLabel = NodeSpec.DATA_FORM,
            converter = NodeSpec.Data.class,
            description = {"A data node. Give 2t+k or more.", NodeSpec.BUCKET_HELP})
    List<VolumePlan.Node> dataNodes = new ArrayList<>();

    @Option(
            names = "--meta",
            required = true,
            paramLabel = NodeSpec.META_FORM,
            converter = NodeSpec.Meta.class,
            description = "A metadata replica, which also uses the next port. Give 1, 3 or 5.")
    List<VolumePlan.Node> replicas = new ArrayList<>();

    @Option(
            names = "--byzantine-meta",
            description = "Trust no single metadata replica. Give 4 of them to survive one liar, or 7 for two.")
    boolean byzantineMeta;

    @Option(
            names = "--lease",
            paramLabel = "DURATION",
            converter = Parsers.WaitingTime.class,
            description = "How long a silent mount keeps its locks (default: 20s).")
    Duration lease = VolumeConfig.DEFAULT_LEASE;

    @Mixin
    SettingsOption settings;

    @Override
    public void run() {
        VolumePlan plan = new VolumePlan(
                VolumePlan.redundancy(t, k),
                lease,
                Objects.requireNonNullElse(settings.parse(), VolumeSettings.DEFAULT),
                Stream.concat(dataNodes.stream(), replicas.stream()).toList(),
                byzantineMeta);
        VolumeHome home = new VolumeHome(directory);
        RecoveryKit.of(home.create(plan), Hosting.HOSTS).write(RecoveryKit.fileIn(home));
        System.out.println(RecoveryKit.advice(home));
        System.out.println("Copy each bundle to its host, and start it there with: aweadm node run BUNDLE");
        plan.nodes().stream()
                .filter(node -> node.endpoint().isDaemon())
                .forEach(node ->
                        System.out.println("  " + home.bundle(node.endpoint().name()) + " to "
                                + node.endpoint().address().host()));
        System.out.println("Then run: aweadm -c " + home.volumeFile() + " format");
        plan.domainWarning().ifPresent(System.err::println);
    }
}
