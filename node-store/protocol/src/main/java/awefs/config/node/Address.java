package awefs.config.node;

import awefs.config.text.RefusedException;
import java.io.IOException;
import java.net.InetAddress;
import java.net.InetSocketAddress;
import java.net.ServerSocket;
import java.util.Objects;
import java.util.Set;
import java.util.concurrent.ThreadLocalRandom;
import java.util.regex.Matcher;
import java.util.regex.Pattern;

/** A host and a TCP port. */
public record Address(String host, int port) {
    private static final Pattern FORM = Pattern.compile("(?:\\[([0-9a-fA-F:.]+)]|([\\w.-]+)):(\\d{1,5})");

    /**
     * Below the range that the kernel hands to outgoing connections, so that a port is still free at the next start.
     */
    private static final int FIRST_FREE_PORT = 20_000;

    private static final int FREE_PORTS = 10_000;

    public static Address parse(String text) {
        Matcher matcher = FORM.matcher(text.strip());
        int port = matcher.matches() ? Integer.parseInt(matcher.group(3)) : 0;
        if (port < 1 || port > 65535) {
            throw new IllegalArgumentException("write HOST:PORT, such as \"store1.example:7400\"");
        }
        return new Address(Objects.requireNonNullElse(matcher.group(1), matcher.group(2)), port);
    }

    /** A loopback port that nothing listens on and that is not in {@code taken}, to which it is added. */
    public static Address freeOnLoopback(Set<Address> taken) {
        int first = firstFreePort();
        for (int attempt = 0; ; attempt++) {
            Address address =
                    new Address("127.0.0.1", first + ThreadLocalRandom.current().nextInt(FREE_PORTS));
            try {
                address.requireFree();
                if (taken.add(address)) {
                    return address;
                }
            } catch (RefusedException inUse) {
                if (attempt > 1000) {
                    throw inUse;
                }
            }
        }
    }

    private static int firstFreePort() {
        String given = System.getenv("AWEFS_FIRST_PORT");
        if (given == null) {
            return FIRST_FREE_PORT;
        }
        int first = given.matches("[0-9]{4,5}") ? Integer.parseInt(given) : 0;
        if (first < 1024 || first > 55_000) {
            throw new RefusedException("AWEFS_FIRST_PORT will not do; give a number from 1024 to 55000");
        }
        return first;
    }

    /** Looks the host up, which may block. */
    public InetSocketAddress resolve() {
        return new InetSocketAddress(host, port);
    }

    /** Whether it names loopback itself, rather than a host that happens to resolve there. */
    public boolean isLoopback() {
        return host.matches("(.*\\.)?localhost|127\\.[0-9.]+|::1");
    }

    /**
     * Where a server listens in order to be reached here. That is every interface if the address is not this machine's
     * own, as behind NAT or in a container, or if the host's name leads to loopback, as it does on Debian.
     */
    public Address toBind() {
        if (isLoopback()) {
            return this;
        }
        InetAddress found = resolve().getAddress();
        boolean isOwn = found != null && !found.isLoopbackAddress() && new Address(host, 0).isFree();
        return isOwn ? this : new Address("0.0.0.0", port);
    }

    public boolean isFree() {
        try {
            requireFree();
            return true;
        } catch (RefusedException cannotListen) {
            return false;
        }
    }

    /** Refuses an address that a server could not listen on now. */
    public void requireFree() {
        try (ServerSocket probe = new ServerSocket()) {
            probe.setReuseAddress(true);
            probe.bind(resolve());
        } catch (IOException e) {
            throw cannotListen(e);
        }
    }

    public RefusedException cannotListen(Throwable cause) {
        return new RefusedException(
                "cannot listen on %s (%s); stop what uses that port, or change it in node.toml and volume.toml"
                        .formatted(this, cause.getMessage()),
                cause);
    }

    @Override
    public String toString() {
        return (host.contains(":") ? "[" + host + "]" : host) + ":" + port;
    }
}
