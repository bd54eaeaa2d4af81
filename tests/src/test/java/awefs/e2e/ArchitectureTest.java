package awefs.e2e;

import static com.tngtech.archunit.lang.syntax.ArchRuleDefinition.noClasses;
import static com.tngtech.archunit.library.Architectures.layeredArchitecture;
import static com.tngtech.archunit.library.dependencies.SlicesRuleDefinition.slices;

import com.tngtech.archunit.core.domain.JavaClasses;
import com.tngtech.archunit.core.importer.ClassFileImporter;
import java.security.SecureRandom;
import java.time.Clock;
import java.time.Instant;
import java.util.Random;
import java.util.concurrent.Executors;
import java.util.concurrent.ThreadLocalRandom;
import java.util.stream.Stream;
import org.junit.jupiter.api.Test;

class ArchitectureTest {
    private static final String[] ENGINE = {"awefs.coding", "awefs.directory", "awefs.register", "awefs.leaderless"};
    private static final JavaClasses PRODUCT = new ClassFileImporter()
            .importPaths(Stream.of("awe-engine", "node-store", "fs-mount", "tools")
                    .map(module -> Machine.CHECKOUT.resolve(module + "/target/classes"))
                    .toList());

    @Test
    void dependenciesPointDown() {
        layeredArchitecture()
                .consideringOnlyDependenciesInLayers()
                .layer("engine")
                .definedBy(ENGINE)
                .layer("nodes")
                .definedBy(
                        "awefs.config",
                        "awefs.rpc",
                        "awefs.data",
                        "awefs.s3",
                        "awefs.meta..",
                        "awefs.client",
                        "awefs.upkeep",
                        "awefs.api")
                .layer("mount")
                .definedBy("awefs.file", "awefs.vfs", "awefs.fuse")
                .layer("tools")
                .definedBy("awefs.cli", "awefs.local", "awefs.web")
                .whereLayer("nodes")
                .mayOnlyBeAccessedByLayers("mount", "tools")
                .whereLayer("mount")
                .mayOnlyBeAccessedByLayers("tools")
                .whereLayer("tools")
                .mayNotBeAccessedByAnyLayer()
                .check(PRODUCT);
        slices().matching("awefs.(**)").should().beFreeOfCycles().check(PRODUCT);
    }

    @Test
    void theEngineAndTheStateMachineHaveNoSocketsThreadsClocksOrChance() {
        String[] deterministic =
                Stream.concat(Stream.of(ENGINE), Stream.of("awefs.meta.state")).toArray(String[]::new);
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
}
