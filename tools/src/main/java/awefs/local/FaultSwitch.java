package awefs.local;

import static java.util.concurrent.CompletableFuture.completedFuture;

import awefs.async.Futures;
import awefs.async.Scheduler;
import awefs.config.text.RefusedException;
import awefs.config.text.TextFiles;
import awefs.protocol.rpc.Packet;
import awefs.protocol.rpc.RpcException;
import java.io.IOException;
import java.nio.file.Files;
import java.nio.file.Path;
import java.time.Duration;
import java.util.Collections;
import java.util.List;
import java.util.OptionalLong;
import java.util.concurrent.CompletableFuture;

/** A file in a node's directory that names its fault. The node looks at each request, so a change counts at once. */
final class FaultSwitch {
    private static final List<String> HONEST = List.of(Fault.NONE.name(), "0");

    private static final Duration POLL = Duration.ofMillis(250);
    private static final Duration FLAP_SPELL = Duration.ofSeconds(3);

    private static final String FILE = "fault";
    private final Scheduler scheduler;
    private final Path file;

    FaultSwitch(Scheduler scheduler, Path bundle) {
        this.scheduler = scheduler;
        this.file = bundle.resolve(FILE);
    }

    Fault get() {
        return Fault.valueOf(read().get(0));
    }

    /** The fault, and how many milliseconds late a slow node is. */
    private List<String> read() {
        try {
            return file.toFile().exists() ? Files.readAllLines(file) : HONEST;
        } catch (IOException justRemoved) {
            return HONEST;
        }
    }

    static void set(Path bundle, Fault fault, Duration delay) {
        Path file = bundle.resolve(FILE);
        try {
            if (fault == Fault.NONE) {
                Files.deleteIfExists(file);
            } else {
                TextFiles.write(file, fault.name() + "\n" + delay.toMillis() + "\n");
            }
        } catch (IOException e) {
            throw RefusedException.cannot("remove", file, e);
        }
    }

    /** A silent node fails what it has swallowed once it speaks again. */
    CompletableFuture<Packet> swallow() {
        CompletableFuture<Packet> reply = new CompletableFuture<>();
        failWhenSpeaking(reply);
        return reply;
    }

    /** How late a slow node is. */
    Duration delay() {
        return Duration.ofMillis(Long.parseLong(read().get(1)));
    }

    CompletableFuture<Packet> late(Duration delay, CompletableFuture<Packet> early) {
        CompletableFuture<Packet> reply = new CompletableFuture<>();
        early.whenComplete((packet, failure) -> scheduler.after(delay, () -> Futures.forward(early, reply)));
        return reply;
    }

    /** Ends early if the node stops dripping, so that what it holds back does not outlast the fault. */
    CompletableFuture<Void> drip(Duration delay) {
        CompletableFuture<Void> due = new CompletableFuture<>();
        Duration step = Collections.min(List.of(delay, POLL));
        scheduler.after(
                step,
                () -> Futures.forward(
                        step.equals(delay) || get() != Fault.DRIP ? completedFuture(null) : drip(delay.minus(step)),
                        due));
        return due;
    }

    /** The number of the present spell, if a flapping node is blank in it. */
    static OptionalLong blankSpell() {
        long spell = System.currentTimeMillis() / FLAP_SPELL.toMillis();
        return spell % 2 == 0 ? OptionalLong.of(spell) : OptionalLong.empty();
    }

    private void failWhenSpeaking(CompletableFuture<Packet> reply) {
        if (get() == Fault.SILENT) {
            scheduler.after(POLL, () -> failWhenSpeaking(reply));
        } else {
            reply.completeExceptionally(new RpcException("the request was dropped"));
        }
    }
}
