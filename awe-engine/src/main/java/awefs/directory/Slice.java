package awefs.directory;

import org.jspecify.annotations.Nullable;

/**
 * Where the ciphertext of a small stripe lies, if not in fragments of its own. The stripe keeps its id and its key
 * wherever that is, so no pointer changes when it moves.
 */
public sealed interface Slice {
    /** In the stripe's record, until it is packed. */
    record Staged(byte[] ciphertext) implements Slice {}

    /**
     * From {@code offset} on in a pack: a stripe whose bytes are the ciphertexts of many slices. A stripe that has been
     * re-encrypted or reshaped is the only slice of its pack. It has no encoding any more, and the pack's bytes are its
     * own.
     */
    record Packed(StripeId pack, int offset) implements Slice {}

    /**
     * One slice's way into a new pack.
     *
     * @param from the pack in which it was found, the stripe itself if it had fragments, or null if it was staged
     */
    record Move(StripeId stripe, @Nullable StripeId from, int offset) {}
}
