package awefs.client.bucket;

import awefs.config.text.RefusedException;
import awefs.model.status.WriteRefusal;
import java.io.IOException;
import java.security.cert.CertPathBuilderException;
import java.util.Objects;
import java.util.Optional;
import java.util.regex.Pattern;
import software.amazon.awssdk.services.s3.model.S3Exception;

/** Turns what a store or the SDK says into a cause that is fit for logs and terminals. */
final class BucketErrors {
    private static final int INSUFFICIENT_STORAGE = 507;

    /**
     * Stores have no common code for a full bucket. Garage and Backblaze say AccessDenied, and give the cause only in
     * words.
     */
    private static final Pattern FULL =
            Pattern.compile("(?i)quota|storage ?full|storage cap|insufficient ?(storage|capacity)");

    private BucketErrors() {}

    /** The refusal of a write of so many bytes, if the store has given one that will not pass by itself. */
    static Optional<WriteRefusal> refusalIn(Throwable failure, int bytes) {
        if (!(failure instanceof S3Exception refusal)) {
            return Optional.empty();
        }
        String words = refusal.awsErrorDetails() == null
                ? ""
                : Objects.requireNonNullElse(refusal.awsErrorDetails().errorMessage(), "");
        if (refusal.statusCode() == INSUFFICIENT_STORAGE
                || FULL.matcher(code(refusal) + " " + words).find()) {
            return Optional.of(new WriteRefusal(
                    "%s: \"%s\"".formatted(answerOf(refusal), harmless(words.replaceAll("[\\w/+=]{16,}", "..."))),
                    true,
                    bytes));
        }
        return refusal.statusCode() / 100 == 4
                ? Optional.of(new WriteRefusal(describe(refusal), false, bytes))
                : Optional.empty();
    }

    private static String answerOf(S3Exception refusal) {
        return ("it answers " + refusal.statusCode() + " " + code(refusal)).strip();
    }

    private static String harmless(String text) {
        return text.replaceAll("(?s)(.{200}).*", "$1").replaceAll("\\p{C}", "?");
    }

    /** Says why a request failed. A store's own text may quote keys or hold anything, so only its code is kept. */
    static String describe(Throwable failure) {
        Throwable root = failure;
        while (root.getCause() != null && !(root instanceof RefusedException || root instanceof S3Exception)) {
            root = root.getCause();
        }
        if (root instanceof S3Exception refusal) {
            return answerOf(refusal) + adviceOn(code(refusal));
        } else if (root instanceof CertPathBuilderException) {
            return "its certificate is not from a known CA; name that CA's file in AWS_CA_BUNDLE";
        }
        return root instanceof RefusedException || root instanceof IOException
                ? harmless(String.valueOf(root.getMessage()))
                : "the request failed (" + root.getClass().getSimpleName() + ")";
    }

    private static String adviceOn(String code) {
        return switch (code) {
            case "NoSuchBucket" -> "; create the bucket, or check its name";
            case "AccessDenied", "InvalidAccessKeyId", "SignatureDoesNotMatch", "ExpiredToken" ->
                "; check the keys, and that they may get, put, delete and list";
            case "AuthorizationHeaderMalformed", "PermanentRedirect" -> "; check its region and endpoint";
            case "RequestTimeTooSkewed" -> "; set this machine's clock";
            default -> "";
        };
    }

    static String code(S3Exception refusal) {
        String code = refusal.awsErrorDetails() == null
                ? null
                : refusal.awsErrorDetails().errorCode();
        return code != null && code.matches("[A-Za-z]{1,40}") ? code : "";
    }
}
