/** S3 buckets as data nodes. The only package that knows the AWS SDK. It believes a bucket no more than a daemon. */
@NullMarked
package awefs.s3;

import org.jspecify.annotations.NullMarked;
