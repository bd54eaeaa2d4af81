package awefs.file;

import awefs.coding.Range;

/** Buffered bytes that a read lays over the committed ones: {@code range} of a block, found at {@code offset}. */
record Patch(Range range, byte[] bytes, int offset) {}
