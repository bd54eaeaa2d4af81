package awefs.e2e;

import static com.tngtech.archunit.lang.syntax.ArchRuleDefinition.fields;
import static com.tngtech.archunit.lang.syntax.ArchRuleDefinition.noClasses;
import static com.tngtech.archunit.library.dependencies.SlicesRuleDefinition.slices;
import static org.assertj.core.api.Assertions.assertThat;

import awefs.async.Futures;
import awefs.async.Scheduler;
import awefs.config.identity.Authority;
import awefs.config.identity.Credentials;
import awefs.config.node.Address;
import awefs.config.volume.VolumeHome;
import awefs.env.SystemEnvironment;
import awefs.env.Threads;
import awefs.protocol.rpc.Host;
import awefs.protocol.rpc.SystemHost;
import awefs.protocol.rpc.Tls;
import com.tngtech.archunit.base.DescribedPredicate;
import com.tngtech.archunit.core.domain.AccessTarget;
import com.tngtech.archunit.core.domain.JavaClass;
import com.tngtech.archunit.core.domain.JavaClasses;
import com.tngtech.archunit.core.domain.JavaMethodCall;
import com.tngtech.archunit.core.importer.ClassFileImporter;
import com.tngtech.archunit.lang.syntax.elements.GivenFieldsConjunction;
import java.io.IOException;
import java.nio.file.Files;
import java.nio.file.Path;
import java.security.SecureRandom;
import java.time.Clock;
import java.time.Instant;
import java.util.List;
import java.util.Map;
import java.util.Random;
import java.util.UUID;
import java.util.concurrent.CompletableFuture;
import java.util.concurrent.Executor;
import java.util.concurrent.Executors;
import java.util.concurrent.ForkJoinPool;
import java.util.concurrent.ThreadLocalRandom;
import java.util.concurrent.atomic.AtomicInteger;
import java.util.concurrent.atomic.AtomicLong;
import java.util.concurrent.atomic.AtomicReference;
import java.util.concurrent.locks.LockSupport;
import java.util.function.Predicate;
import java.util.random.RandomGenerator;
import java.util.stream.Collectors;
import java.util.stream.Stream;
import org.junit.jupiter.api.Test;

class ArchitectureTest {
    private static final String[] ENGINE = {
        "awefs.async", "awefs.link", "awefs.coding", "awefs.directory", "awefs.register", "awefs.leaderless"
    };
    private static final String[] SIMULATED = {"awefs.client..", "awefs.upkeep..", "awefs.file", "awefs.vfs.."};
    private static final JavaClasses PRODUCT = new ClassFileImporter()
            .importPaths(Stream.of(
                            "awe-engine",
                            "node-store/protocol",
                            "node-store/data-node",
                            "node-store/meta-node",
                            "node-store/client",
                            "fs-mount",
                            "tools")
                    .map(module -> Machine.CHECKOUT.resolve(module + "/target/classes"))
                    .toList());

    @Test
    void noPackageHasMoreThan25Files() throws IOException {
        try (Stream<Path> tree = Files.walk(Machine.CHECKOUT)) {
            assertThat(tree.filter(file -> Machine.CHECKOUT
                                    .relativize(file)
                                    .toString()
                                    .matches(".*src/(main|test)/java/.*\\.java"))
                            .collect(Collectors.groupingBy(Path::getParent, Collectors.counting())))
                    .isNotEmpty()
                    .allSatisfy((directory, files) ->
                            assertThat(files).as("files in %s", directory).isLessThanOrEqualTo(25));
        }
    }

    /** Maven's modules hold the borders below these. */
    @Test
    void dependenciesPointDown() {
        noClasses()
                .that()
                .resideInAPackage("awefs.upkeep..")
                .should()
                .dependOnClassesThat()
                .resideInAnyPackage(
                        "awefs.datanode..",
                        "awefs.metanode..",
                        "awefs.file",
                        "awefs.vfs..",
                        "awefs.fuse",
                        "awefs.cli..",
                        "awefs.export",
                        "awefs.local",
                        "awefs.recovery",
                        "awefs.web")
                .check(PRODUCT);
        slices().matching("awefs.(**)").should().beFreeOfCycles().check(PRODUCT);
    }

    @Test
    void theEngineAndTheStateMachineHaveNoSocketsThreadsClocksOrChance() {
        String[] deterministic = Stream.concat(
                        Stream.of(ENGINE),
                        Stream.of(
                                "awefs.metanode.state",
                                "awefs.metanode.operations",
                                "awefs.metanode.tables",
                                "awefs.metanode.rows",
                                "awefs.protocol.posix"))
                .toArray(String[]::new);
        noClasses()
                .that()
                .resideInAnyPackage(deterministic)
                .should()
                .dependOnClassesThat()
                .resideInAnyPackage("java.net..", "java.nio.channels..", "org.apache.ratis..")
                .orShould()
                .dependOnClassesThat()
                .belongToAnyOf(
                        Thread.class,
                        Executors.class,
                        Clock.class,
                        Instant.class,
                        Random.class,
                        SecureRandom.class,
                        ThreadLocalRandom.class)
                .orShould()
                .callMethod(System.class, "nanoTime")
                .orShould()
                .callMethod(System.class, "currentTimeMillis")
                .check(PRODUCT);
        noClasses()
                .that()
                .resideInAnyPackage(ENGINE)
                .should()
                .dependOnClassesThat()
                .resideInAnyPackage("java.nio.file..", "org.rocksdb..")
                .check(PRODUCT);
    }

    @Test
    void onlyTheDriversKnowFuse() {
        noClasses()
                .that()
                .resideOutsideOfPackage("awefs.fuse")
                .should()
                .dependOnClassesThat()
                .resideInAnyPackage("ru.serce..", "com.kenai..")
                .check(PRODUCT);
    }

    /**
     * The state machine and the delegated tree store the messages themselves, and the liars of {@code local} forge
     * them.
     */
    @Test
    void generatedClassesStayInTheCodecsTheTransportsAndTheDaemons() {
        noClasses()
                .that()
                .resideOutsideOfPackages(
                        "awefs.wire",
                        "awefs.protocol..",
                        "awefs.client.namespace",
                        "awefs.client.data",
                        "awefs.client.replicas",
                        "awefs.client.certification",
                        "awefs.datanode..",
                        "awefs.metanode..",
                        "awefs.local")
                .should()
                .dependOnClassesThat()
                .resideInAPackage("awefs.wire")
                .check(PRODUCT);
    }

    /** The commands and the drivers are the edge. Certificates are made and checked by the machine's own clock. */
    @Test
    void timeChanceAndThreadsArePassedIn() {
        noClasses()
                .that()
                .resideInAnyPackage(
                        "awefs.protocol..",
                        "awefs.model..",
                        "awefs.config..",
                        "awefs.daemon",
                        "awefs.datanode..",
                        "awefs.metanode..",
                        "awefs.api")
                .or()
                .resideInAnyPackage(SIMULATED)
                .and()
                .resideOutsideOfPackage("awefs.env")
                .and()
                .doNotBelongToAnyOf(
                        SystemHost.class, Authority.class, Credentials.class, VolumeHome.class, Address.class)
                .should()
                .dependOnClassesThat()
                .belongToAnyOf(
                        Thread.class,
                        Threads.class,
                        Executors.class,
                        ForkJoinPool.class,
                        LockSupport.class,
                        Clock.class,
                        Random.class,
                        SecureRandom.class,
                        ThreadLocalRandom.class)
                .orShould()
                .callMethod(System.class, "nanoTime")
                .orShould()
                .callMethod(System.class, "currentTimeMillis")
                .orShould()
                .callMethod(Instant.class, "now")
                .orShould()
                .callMethod(UUID.class, "randomUUID")
                .orShould()
                .callMethodWhere(callsFuture(call ->
                        call.getName().matches("orTimeout|completeOnTimeout|delayedExecutor")
                                || (call.getName().endsWith("Async")
                                        && call.getRawParameterTypes().stream()
                                                .noneMatch(type -> type.isEquivalentTo(Executor.class)))))
                .check(PRODUCT);
    }

    @Test
    void whatIsSimulatedWaitsAndConnectsOnlyThroughItsHost() {
        noClasses()
                .that()
                .resideInAnyPackage(SIMULATED)
                .should()
                .callMethodWhere(callsFuture(call -> call.getName().matches("join|get")))
                .orShould()
                .callMethod(Futures.class, "await", CompletableFuture.class)
                .orShould()
                .dependOnClassesThat()
                .belongToAnyOf(SystemHost.class, SystemEnvironment.class, Tls.class)
                .check(PRODUCT);
    }

    private static DescribedPredicate<JavaMethodCall> callsFuture(Predicate<AccessTarget.MethodCallTarget> which) {
        return DescribedPredicate.describe(
                "a future's own thread, clock or wait",
                call -> call.getTargetOwner().isEquivalentTo(CompletableFuture.class) && which.test(call.getTarget()));
    }

    /** The drivers keep native callbacks alive for as long as the process. */
    @Test
    void noStaticChangesOrHoldsAResource() {
        GivenFieldsConjunction statics = fields().that()
                .areStatic()
                .and()
                .areDeclaredInClassesThat()
                .resideOutsideOfPackages("awefs.wire", "awefs.fuse");
        statics.should().beFinal().check(PRODUCT);
        for (Class<?> resource : List.of(
                Scheduler.class,
                Host.class,
                Executor.class,
                RandomGenerator.class,
                AutoCloseable.class,
                Map.class,
                AtomicLong.class,
                AtomicInteger.class,
                AtomicReference.class)) {
            statics.should()
                    .notHaveRawType(JavaClass.Predicates.assignableTo(resource))
                    .check(PRODUCT);
        }
    }
}
