package awefs.config;

import java.io.IOException;
import java.net.InetSocketAddress;
import java.net.ServerSocket;
import java.util.Objects;
import java.util.regex.Matcher;
import java.util.regex.Pattern;

/** A host and a TCP port. */
public record Address(String host, int port) {
    private static final Pattern FORM = Pattern.compile("(?:\\[([0-9a-fA-F:.]+)]|([\\w.-]+)):(\\d{1,5})");

    public static Address parse(String text) {
        Matcher matcher = FORM.matcher(text.strip());
        int port = matcher.matches() ? Integer.parseInt(matcher.group(3)) : 0;
        if (port < 1 || port > 65535) {
            throw new IllegalArgumentException("write HOST:PORT, such as \"store1.example:7400\"");
        }
        return new Address(Objects.requireNonNullElse(matcher.group(1), matcher.group(2)), port);
    }

    public static Address loopback(int port) {
        return new Address("127.0.0.1", port);
    }

    /** Looks the host up, which may block. */
    public InetSocketAddress resolve() {
        return new InetSocketAddress(host, port);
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
