/** S3 buckets as data nodes. The only package that knows the AWS SDK. It believes a bucket no more than a daemon. */
@NullMarked
package awefs.client.bucket;

import org.jspecify.annotations.NullMarked;
