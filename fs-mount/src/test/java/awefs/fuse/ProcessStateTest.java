package awefs.fuse;

import static org.assertj.core.api.Assertions.assertThat;

import awefs.env.Environment;
import awefs.protocol.rpc.SystemHost;
import awefs.vfs.kernel.Caller;
import java.io.IOException;
import java.io.OutputStream;
import java.io.UncheckedIOException;
import java.nio.file.Files;
import java.nio.file.Path;
import java.util.concurrent.CompletableFuture;
import org.junit.jupiter.api.Test;
import org.junit.jupiter.api.Timeout;
import org.junit.jupiter.api.io.TempDir;

class ProcessStateTest {
    /** A FIFO stands in for a {@code stat} that cannot be read until the caller's request has been answered. */
    @Test
    @Timeout(value = 60, threadMode = Timeout.ThreadMode.SEPARATE_THREAD)
    void aReplyDoesNotWaitForAReadOfProc(@TempDir Path proc) throws IOException, InterruptedException {
        Path stat = proc.resolve("stat");
        assertThat(new ProcessBuilder("mkfifo", stat.toString()).start().waitFor())
                .isZero();
        Environment env = new SystemHost().env();
        Caller caller = new Caller(env, 0, 0, 1, () -> false, new ProcessState(env, proc));

        // Opening it returns once the caller's state is being read, and that read goes on until it is closed.
        CompletableFuture<OutputStream> beingRead = CompletableFuture.supplyAsync(() -> {
            try {
                return Files.newOutputStream(stat);
            } catch (IOException e) {
                throw new UncheckedIOException(e);
            }
        });
        try (OutputStream reply = caller.await(beingRead)) {
            assertThat(reply).isNotNull();
            assertThat(caller.call().isByKernelThread()).isFalse();
        }
    }
}
