package awefs.web;

import static java.nio.charset.StandardCharsets.UTF_8;

import awefs.async.Futures;
import awefs.config.node.Address;
import awefs.config.text.RefusedException;
import awefs.env.Threads;
import com.sun.net.httpserver.HttpExchange;
import com.sun.net.httpserver.HttpServer;
import java.io.IOException;
import java.util.Map;
import java.util.TreeSet;
import java.util.concurrent.ExecutorService;
import java.util.concurrent.Executors;
import java.util.function.Function;

/** A small HTTP server that answers GET requests for exact paths. */
public final class HttpListener implements AutoCloseable {
    record Response(int status, String type, String body, Map<String, String> headers) {
        static Response text(int status, String body) {
            return new Response(status, "text/plain; charset=utf-8", body + "\n", Map.of());
        }
    }

    private final HttpServer server;
    private final ExecutorService threads = Executors.newFixedThreadPool(4, Threads.named("http"));

    HttpListener(Address address, Map<String, Function<HttpExchange, Response>> routes) {
        // A client that never finishes its request must not keep a thread.
        System.setProperty("sun.net.httpserver.maxReqTime", "10");
        try {
            server = HttpServer.create(address.resolve(), 0);
        } catch (IOException e) {
            throw new RefusedException(
                    "cannot listen on " + address + " (" + e.getMessage() + "); choose another port", e);
        }
        server.createContext("/", exchange -> send(exchange, respond(exchange, routes)));
        server.setExecutor(threads);
        server.start();
    }

    /** A bare port means loopback. */
    public static Address parseAddress(String text) {
        return Address.parse(text.matches("\\d+") ? "127.0.0.1:" + text : text);
    }

    private static Response respond(HttpExchange exchange, Map<String, Function<HttpExchange, Response>> routes) {
        Function<HttpExchange, Response> route =
                routes.get(exchange.getRequestURI().getPath());
        if (route == null || !exchange.getRequestMethod().equals("GET")) {
            return Response.text(route == null ? 404 : 405, "GET one of " + new TreeSet<>(routes.keySet()));
        }
        try {
            return route.apply(exchange);
        } catch (IllegalArgumentException e) {
            return Response.text(400, "the request is malformed");
        } catch (RuntimeException e) {
            return Response.text(503, String.valueOf(Futures.cause(e).getMessage()));
        }
    }

    private static void send(HttpExchange exchange, Response response) throws IOException {
        try (exchange) {
            byte[] body = response.body().getBytes(UTF_8);
            exchange.getResponseHeaders().set("Content-Type", response.type());
            exchange.getResponseHeaders().set("X-Content-Type-Options", "nosniff");
            exchange.getResponseHeaders().set("Cache-Control", "no-store");
            response.headers().forEach(exchange.getResponseHeaders()::set);
            exchange.sendResponseHeaders(response.status(), body.length);
            exchange.getResponseBody().write(body);
        }
    }

    @Override
    public void close() {
        server.stop(0);
        threads.shutdownNow();
    }
}
