package awefs.client.bucket;

import awefs.config.text.RefusedException;
import java.util.Locale;
import java.util.Map;
import java.util.Objects;
import java.util.Optional;
import java.util.function.Function;
import java.util.function.Supplier;
import org.jspecify.annotations.Nullable;
import software.amazon.awssdk.auth.credentials.AwsBasicCredentials;
import software.amazon.awssdk.auth.credentials.AwsCredentials;
import software.amazon.awssdk.auth.credentials.AwsCredentialsProvider;
import software.amazon.awssdk.auth.credentials.AwsSessionCredentials;
import software.amazon.awssdk.profiles.Profile;
import software.amazon.awssdk.profiles.ProfileFileSupplier;

/**
 * Keys from the named profile, or else from the environment. The SDK's own providers are not used, because a profile
 * can send them on to an instance's metadata service. A running mount picks up a profile's new keys.
 */
final class BucketCredentials implements AwsCredentialsProvider {
    private final String profile;
    private final ProfileFileSupplier files;

    /** The SDK reads the files even if no profile is named, so a fault in them is reported here. */
    BucketCredentials(String profile) {
        this.profile = profile;
        this.files = parsing(ProfileFileSupplier::defaultSupplier);
        parsing(files);
    }

    @Override
    public AwsCredentials resolveCredentials() {
        if (profile.isEmpty()) {
            return keys(name -> System.getenv(name.toUpperCase(Locale.ROOT)))
                    .orElseThrow(() -> new RefusedException(
                            "no credentials; set AWS_ACCESS_KEY_ID and AWS_SECRET_ACCESS_KEY, or give it a profile"));
        }
        return keys(parsing(files).profile(profile).map(Profile::properties).orElse(Map.of())::get)
                .orElseThrow(() -> new RefusedException("the profile " + profile
                        + " has no keys; put aws_access_key_id and aws_secret_access_key in ~/.aws/credentials"));
    }

    private static <T> T parsing(Supplier<T> step) {
        try {
            return step.get();
        } catch (RuntimeException mayQuoteASecret) {
            throw new RefusedException(
                    "cannot read ~/.aws/credentials or ~/.aws/config; save them as UTF-8 with no byte-order mark, "
                            + "and check that each line is [profile] or key = value");
        }
    }

    private static Optional<AwsCredentials> keys(Function<String, @Nullable String> values) {
        Function<String, String> value =
                name -> Objects.requireNonNullElse(values.apply(name), "").strip();
        String id = value.apply("aws_access_key_id");
        String secret = value.apply("aws_secret_access_key");
        String token = value.apply("aws_session_token");
        if (id.isEmpty() || secret.isEmpty()) {
            return Optional.empty();
        }
        return Optional.of(
                token.isEmpty()
                        ? AwsBasicCredentials.create(id, secret)
                        : AwsSessionCredentials.create(id, secret, token));
    }
}
