package awefs.model.backup;

import com.google.protobuf.ByteString;

/**
 * Names a page of an export.
 *
 * @param export the index of the log as of which it is read
 * @param whole whether it has the rows that a backup leaves out
 * @param newReader with Byzantine metadata, a number that has the replicas keep that state for this reader, or else 0
 * @param changes whether {@code after} is a key of the journal, and the page has the rows that changed after it
 */
public record ExportPosition(long export, ByteString after, boolean whole, long newReader, boolean changes) {}
