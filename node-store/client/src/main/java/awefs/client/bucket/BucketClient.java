package awefs.client.bucket;

import awefs.coding.Range;
import awefs.config.node.Bucket;
import awefs.config.text.RefusedException;
import java.io.ByteArrayInputStream;
import java.util.List;
import java.util.Objects;
import java.util.Optional;
import software.amazon.awssdk.awscore.defaultsmode.DefaultsMode;
import software.amazon.awssdk.core.checksums.RequestChecksumCalculation;
import software.amazon.awssdk.core.checksums.ResponseChecksumValidation;
import software.amazon.awssdk.core.retry.RetryMode;
import software.amazon.awssdk.core.sync.RequestBody;
import software.amazon.awssdk.http.SdkHttpClient;
import software.amazon.awssdk.profiles.ProfileFile;
import software.amazon.awssdk.regions.Region;
import software.amazon.awssdk.services.s3.S3Client;
import software.amazon.awssdk.services.s3.model.BucketVersioningStatus;
import software.amazon.awssdk.services.s3.model.ListObjectsV2Response;
import software.amazon.awssdk.services.s3.model.S3Exception;

/** The requests that a bucket serves. Each blocks, and is retried by the SDK. */
final class BucketClient implements AutoCloseable {

    private static final int RANGE_NOT_SATISFIABLE = 416;
    private static final ProfileFile NO_SETTINGS = ProfileFile.aggregator().build();

    /** A stored object. */
    record Item(String key, long sizeBytes) {}

    /** Part of a listing. A store may send an empty page that is not the last. */
    record Page(List<Item> items, Optional<String> next) {}

    private final String bucket;
    private final S3Client s3;

    /** Sets all that the SDK would otherwise look up, in files or at an instance's metadata service. */
    BucketClient(Bucket bucket, SdkHttpClient http) {
        BucketCredentials credentials = new BucketCredentials(bucket.profile());
        this.bucket = bucket.name();
        this.s3 = S3Client.builder()
                .endpointOverride(bucket.endpoint())
                .region(Region.of(bucket.region()))
                .credentialsProvider(credentials)
                .defaultsMode(DefaultsMode.STANDARD)
                .forcePathStyle(!bucket.virtualHosted())
                .fipsEnabled(false)
                .dualstackEnabled(false)
                .disableS3ExpressSessionAuth(true)
                // The cross checksum covers every byte, and many stores refuse the SDK's own checksums and chunks.
                .requestChecksumCalculation(RequestChecksumCalculation.WHEN_REQUIRED)
                .responseChecksumValidation(ResponseChecksumValidation.WHEN_REQUIRED)
                .serviceConfiguration(service -> service.chunkedEncodingEnabled(false))
                .httpClient(http)
                .overrideConfiguration(client -> client.defaultProfileFile(NO_SETTINGS)
                        .retryStrategy(RetryMode.STANDARD)
                        .addExecutionInterceptor(new BoundedReplies()))
                .build();
    }

    /** S3 answers once the object is durable. */
    void put(String key, byte[] bytes) {
        s3.putObject(
                request -> request.bucket(bucket).key(key),
                RequestBody.fromContentProvider(
                        () -> new ByteArrayInputStream(bytes), bytes.length, "application/octet-stream"));
    }

    /** The bytes of an object within a range, or nothing if there is no such object. */
    Optional<byte[]> get(String key, Range range) {
        int length = Math.min(range.length(), BoundedReplies.MAX_OBJECT_BYTES);
        String header = "bytes=" + range.start() + "-" + ((long) range.start() + length - 1);
        try {
            return Optional.of(
                    s3.getObject(request -> request.bucket(bucket).key(key).range(header), (reply, body) -> {
                        byte[] bytes = body.readNBytes(length);
                        if (body.read() >= 0) {
                            body.abort();
                            throw new RefusedException(
                                    "it sent more than was asked for; use a store that serves ranges");
                        }
                        return bytes;
                    }));
        } catch (S3Exception e) {
            if (e.statusCode() == RANGE_NOT_SATISFIABLE) {
                return Optional.of(new byte[0]);
            } else if (BucketErrors.code(e).equals("NoSuchKey")) {
                return Optional.empty();
            }
            throw e;
        }
    }

    void delete(String key) {
        try {
            s3.deleteObject(request -> request.bucket(bucket).key(key));
        } catch (S3Exception e) {
            if (!BucketErrors.code(e).equals("NoSuchKey")) {
                throw e;
            }
        }
    }

    /** Keys that may not ask the bucket can still see whether it gave an object a version. */
    boolean keepsVersions(String someKey) {
        try {
            return s3.getBucketVersioning(request -> request.bucket(bucket)).status() == BucketVersioningStatus.ENABLED;
        } catch (S3Exception mayNotAsk) {
            String version = s3.headObject(request -> request.bucket(bucket).key(someKey))
                    .versionId();
            return version != null && !version.equals("null");
        }
    }

    Page list(String prefix, String after, int limit, Optional<String> token) {
        ListObjectsV2Response reply = s3.listObjectsV2(request -> request.bucket(bucket)
                .prefix(prefix)
                .startAfter(token.isPresent() ? null : after)
                .continuationToken(token.orElse(null))
                .maxKeys(limit));
        return new Page(
                reply.contents().stream()
                        .map(object ->
                                new Item(String.valueOf(object.key()), Objects.requireNonNullElse(object.size(), 0L)))
                        .toList(),
                Optional.ofNullable(reply.nextContinuationToken())
                        .filter(next -> Boolean.TRUE.equals(reply.isTruncated())));
    }

    @Override
    public void close() {
        s3.close();
    }
}
