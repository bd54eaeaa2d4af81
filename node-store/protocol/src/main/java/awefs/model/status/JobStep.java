package awefs.model.status;

import com.google.protobuf.ByteString;

/**
 * What one bounded step of a long job did on the replicas.
 *
 * @param next where the next step starts, for a job whose client must remember that
 */
public record JobStep(boolean last, long items, long bytes, ByteString next) {}
