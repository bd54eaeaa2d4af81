package awefs.api;

import static java.nio.charset.StandardCharsets.UTF_8;

import awefs.client.registers.RegisterClient;
import awefs.config.text.RefusedException;
import awefs.config.volume.VolumeConfig;
import awefs.leaderless.NamedRegisters;
import awefs.protocol.rpc.RpcException;
import awefs.protocol.rpc.SystemHost;
import awefs.register.NoSpaceException;
import awefs.register.UnavailableException;
import java.io.IOException;
import java.nio.file.Path;
import java.util.Optional;
import java.util.function.Supplier;

/**
 * Named AWE registers: whole values that are written and read atomically, while any {@code t} data nodes lie and every
 * metadata replica is down. Calls block, and may come from any thread.
 */
public final class Registers implements AutoCloseable {
    /** The largest value: 256 MiB. */
    public static final int MAX_VALUE_BYTES = NamedRegisters.MAX_VALUE_BYTES;

    /** The longest name, in bytes of UTF-8. */
    public static final int MAX_NAME_BYTES = 1024;

    /** Keeps users' registers apart from those that hold backups. */
    private static final String PREFIX = "user ";

    private final SystemHost host;
    private final RegisterClient client;

    private Registers(SystemHost host, RegisterClient client) {
        this.host = host;
        this.client = client;
    }

    /**
     * Connects to the data nodes of a volume.
     *
     * @throws IOException with one line that gives the cause and the next step
     */
    public static Registers open(Path volumeFile) throws IOException {
        SystemHost host = new SystemHost();
        try {
            return checked(() -> new Registers(host, RegisterClient.open(host, VolumeConfig.read(volumeFile))));
        } catch (IOException | RuntimeException e) {
            host.close();
            throw e;
        }
    }

    /**
     * Replaces a register's value, and returns once that is durable.
     *
     * @throws IOException if too few nodes answered in time, or another machine is using this register as the same
     *     client; in both cases the value may still take effect
     * @throws IllegalArgumentException if the name or the value is past its limit
     */
    public void put(String name, byte[] value) throws IOException {
        checked(() -> {
            client.put(qualified(name), value);
            return name;
        });
    }

    /**
     * The latest value, or nothing if the register was never written.
     *
     * @throws IOException if too few nodes answered in time, or another machine is using this register as the same
     *     client
     */
    public Optional<byte[]> get(String name) throws IOException {
        return checked(() -> client.get(qualified(name)));
    }

    @Override
    public void close() {
        client.close();
        host.close();
    }

    private static String qualified(String name) {
        if (name.isEmpty()
                || name.getBytes(UTF_8).length > MAX_NAME_BYTES
                || !UTF_8.newEncoder().canEncode(name)) {
            throw new IllegalArgumentException(
                    "that cannot name a register; use 1 to " + MAX_NAME_BYTES + " bytes of text");
        }
        return PREFIX + name;
    }

    private static <T> T checked(Supplier<T> call) throws IOException {
        try {
            return call.get();
        } catch (RefusedException | UnavailableException | NoSpaceException | RpcException e) {
            throw new IOException(e.getMessage(), e);
        }
    }
}
