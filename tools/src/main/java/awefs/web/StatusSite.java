package awefs.web;

import static java.nio.charset.StandardCharsets.UTF_8;

import awefs.client.VolumeClient;
import awefs.config.node.Address;
import awefs.config.text.RefusedException;
import awefs.model.fs.Name;
import awefs.upkeep.status.FileLocation;
import awefs.upkeep.status.JobState;
import awefs.upkeep.status.Status;
import com.sun.net.httpserver.HttpExchange;
import java.net.URLDecoder;
import java.security.MessageDigest;
import java.security.SecureRandom;
import java.util.HashMap;
import java.util.HexFormat;
import java.util.List;
import java.util.Map;
import java.util.Objects;
import org.jspecify.annotations.Nullable;

/** Serves the status page to those who have its token, since it shows file names. */
public final class StatusSite {
    private static final int MAX_BLOCKS_SHOWN = 64;
    private static final String POLICY =
            "default-src 'none'; style-src 'unsafe-inline'; form-action 'self'; frame-ancestors 'none'";

    private final StatusCache watch;
    private final Address address;
    private final String token;

    public StatusSite(StatusCache watch, Address address) {
        byte[] secret = new byte[24];
        new SecureRandom().nextBytes(secret);
        this.watch = watch;
        this.address = address;
        this.token = HexFormat.of().formatHex(secret);
    }

    public String url() {
        return "http://" + address + "/?token=" + token;
    }

    public HttpListener listen() {
        return new HttpListener(address, Map.of("/", this::page));
    }

    private HttpListener.Response page(HttpExchange request) {
        String cookie = "awefs" + address.port();
        Map<String, String> query = pairs(request.getRequestURI().getRawQuery(), "&");
        String offered = query.getOrDefault(
                "token",
                pairs(request.getRequestHeaders().getFirst("Cookie"), ";\\s*").getOrDefault(cookie, ""));
        if (!MessageDigest.isEqual(offered.getBytes(UTF_8), token.getBytes(UTF_8))) {
            return HttpListener.Response.text(
                    403, "this page needs its token; open the address that aweadm web printed");
        }
        String path = URLDecoder.decode(query.getOrDefault("path", ""), UTF_8);
        Status status = watch.status();
        boolean readable = !status.health().equals(Status.UNAVAILABLE);
        Html page = StatusPage.draw(
                status,
                readable ? JobState.of(watch.client().meta()) : List.of(),
                path,
                readable && !path.isEmpty() ? map(path, status) : Html.NONE);
        return new HttpListener.Response(
                200,
                "text/html; charset=utf-8",
                page.markup(),
                Map.of(
                        "Set-Cookie",
                        cookie + "=" + token + "; HttpOnly; SameSite=Strict",
                        "Content-Security-Policy",
                        POLICY,
                        "Referrer-Policy",
                        "no-referrer"));
    }

    private Html map(String path, Status status) {
        try {
            VolumeClient client = watch.client();
            return StatusPage.map(
                    FileLocation.of(
                            client.meta(),
                            client.connections(),
                            client.stripes(),
                            client.namespace(),
                            Name.split(path.getBytes(UTF_8)),
                            MAX_BLOCKS_SHOWN),
                    status);
        } catch (RefusedException e) {
            return Html.of("<p>%s</p>", String.valueOf(e.getMessage()));
        }
    }

    private static Map<String, String> pairs(@Nullable String text, String separator) {
        Map<String, String> pairs = new HashMap<>();
        for (String pair : Objects.requireNonNullElse(text, "").split(separator, -1)) {
            int equals = pair.indexOf('=');
            if (equals > 0) {
                pairs.put(pair.substring(0, equals), pair.substring(equals + 1));
            }
        }
        return pairs;
    }
}
