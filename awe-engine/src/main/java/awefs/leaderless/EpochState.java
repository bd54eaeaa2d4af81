package awefs.leaderless;

import awefs.register.UnavailableException;

/**
 * What a {@link DirectoryNode} keeps on disk besides entries, and the rules by which it answers.
 *
 * @param opened the last epoch that the node was filled for
 * @param sealed the last epoch that it has promised not to serve
 */
public record EpochState(long opened, long sealed) {
    /** A new or wiped node. It answers nothing, because its silence is safe and its empty answers are not. */
    public static final EpochState BLANK = new EpochState(0, 0);

    /**
     * Throws {@link UnavailableException} unless the node may answer. One that was left out of an epoch may help to end
     * it: it acknowledged nothing in that epoch, so it is like a node that missed every write.
     */
    public void admit(Epoch epoch) {
        long number = epoch.number();
        boolean admitted =
                epoch.isSealed() ? opened >= Epoch.FIRST && sealed >= number : opened == number && sealed < number;
        if (!admitted || number < Epoch.FIRST) {
            throw refusal("answer for epoch " + number);
        }
    }

    public EpochState seal(long epoch) {
        return new EpochState(opened, Math.max(sealed, epoch));
    }

    /** Filling starts with a seal of the epoch before, so a node that was wiped since then refuses to open. */
    public EpochState open(long epoch) {
        if (sealed < epoch - 1) {
            throw refusal("open epoch " + epoch);
        }
        return new EpochState(Math.max(opened, epoch), sealed);
    }

    private UnavailableException refusal(String action) {
        return new UnavailableException(
                "this directory node cannot %s: it was filled for epoch %d and is sealed up to %d"
                        .formatted(action, opened, sealed));
    }
}
