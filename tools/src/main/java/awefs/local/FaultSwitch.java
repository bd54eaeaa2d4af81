package awefs.local;

import awefs.config.RefusedException;
import awefs.config.TextFiles;
import awefs.register.Futures;
import awefs.rpc.Network;
import awefs.rpc.Packet;
import awefs.rpc.RpcException;
import java.io.IOException;
import java.nio.file.Files;
import java.nio.file.Path;
import java.time.Duration;
import java.util.List;
import java.util.concurrent.CompletableFuture;
import java.util.function.Supplier;

/** A file in a node's directory that names its fault. The node looks at each request, so a change counts at once. */
final class FaultSwitch {
    private static final List<String> HONEST = List.of(Fault.NONE.name(), "0");

    private final Path file;

    FaultSwitch(Path bundle) {
        this.file = bundle.resolve("fault");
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

    void set(Fault fault, Duration delay) {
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

    /** Applies the faults that are only about time. A silent node fails what it has swallowed once it speaks again. */
    CompletableFuture<Packet> delay(Fault fault, Supplier<CompletableFuture<Packet>> answer) {
        CompletableFuture<Packet> reply = new CompletableFuture<>();
        switch (fault) {
            case SILENT -> failWhenSpeaking(reply);
            case SLOW -> {
                Duration delay = Duration.ofMillis(Long.parseLong(read().get(1)));
                CompletableFuture<Packet> early = answer.get();
                early.whenComplete(
                        (packet, failure) -> Network.SHARED.after(delay, () -> Futures.forward(early, reply)));
            }
            default -> Futures.forward(answer.get(), reply);
        }
        return reply;
    }

    private void failWhenSpeaking(CompletableFuture<Packet> reply) {
        if (get() == Fault.SILENT) {
            Network.SHARED.after(Duration.ofMillis(250), () -> failWhenSpeaking(reply));
        } else {
            reply.completeExceptionally(new RpcException("the request was dropped"));
        }
    }
}
