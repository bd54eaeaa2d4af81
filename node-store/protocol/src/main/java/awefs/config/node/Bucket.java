package awefs.config.node;

import java.net.URI;
import java.net.URISyntaxException;
import java.util.regex.Matcher;
import java.util.regex.Pattern;

/**
 * A place in an S3 store that serves as a data node. It says where the credentials are, and never holds them.
 *
 * @param url {@code s3://BUCKET} or {@code s3://BUCKET/PREFIX}
 * @param profile of the AWS credentials files; empty to use the environment
 * @param virtualHosted whether requests name the bucket in the host, rather than in the path
 */
public record Bucket(String url, URI endpoint, String region, String profile, boolean virtualHosted) {
    public static final String SCHEME = "s3://";
    public static final String DEFAULT_REGION = "us-east-1";
    public static final String VIRTUAL = "virtual";

    private static final Pattern URL =
            Pattern.compile("s3://([a-zA-Z0-9][\\w.-]{1,62})((?:/[\\w-][\\w.-]{0,99}){0,8})/?");
    private static final Pattern WORD = Pattern.compile("[\\w.@+-]{1,64}");

    /** Whether an address is meant as a bucket's. */
    public static boolean isNamedBy(String address) {
        return address.startsWith(SCHEME);
    }

    public static String url(String text) {
        Matcher parts = URL.matcher(text);
        if (!parts.matches()) {
            throw new IllegalArgumentException(
                    "write s3://BUCKET or s3://BUCKET/PREFIX, with letters, digits, - and _");
        }
        return SCHEME + parts.group(1) + parts.group(2);
    }

    /** A user or a query could be a secret, which would then reach the metadata. */
    public static URI endpoint(String text) {
        String advice = "write only the service's scheme, host and port, such as \"https://s3.example.net\"";
        try {
            URI given = new URI(text);
            URI bare = new URI(given.getScheme(), null, given.getHost(), given.getPort(), null, null, null);
            if (!text.matches("https?://.*") || !text.replaceFirst("/$", "").equals(bare.toString())) {
                throw new IllegalArgumentException(advice);
            }
            return bare;
        } catch (URISyntaxException e) {
            throw new IllegalArgumentException(advice, e);
        }
    }

    /** A region or a profile. */
    public static String word(String text) {
        if (!WORD.matcher(text).matches()) {
            throw new IllegalArgumentException("use up to 64 letters, digits, - and _");
        }
        return text;
    }

    /** Reads the setting {@code addressing}. */
    public static boolean isVirtualHosted(String addressing) {
        if (!addressing.equals("path") && !addressing.equals(VIRTUAL)) {
            throw new IllegalArgumentException("write path or " + VIRTUAL);
        }
        return addressing.equals(VIRTUAL);
    }

    public String name() {
        return url.substring(SCHEME.length()).replaceFirst("/.*", "");
    }

    /** Empty, or with a slash at its end. */
    public String prefix() {
        return (url + "/").substring(SCHEME.length() + name().length() + 1);
    }

    Address service() {
        int usualPort = endpoint.getScheme().equals("https") ? 443 : 80;
        return new Address(endpoint.getHost(), endpoint.getPort() < 0 ? usualPort : endpoint.getPort());
    }
}
