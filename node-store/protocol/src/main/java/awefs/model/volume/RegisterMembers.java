package awefs.model.volume;

import java.util.Comparator;
import java.util.List;

/**
 * The nodes of one epoch of the leaderless directory.
 *
 * @param formerMembers are being drained, and may still hold fragments of registers
 */
public record RegisterMembers(
        long epoch, List<Member> members, List<Member> formerMembers, DataCoding coding, int keyGeneration) {
    public RegisterMembers(long epoch, List<Member> members, List<Member> formerMembers) {
        this(epoch, members, formerMembers, DataCoding.ORIGINAL, 0);
    }

    /**
     * The next epoch. It seals its entries with the newest key that this one has announced, so whoever has to finish
     * the change can read what an earlier attempt has copied.
     */
    public RegisterMembers successor(long nextEpoch, List<Member> next, List<Member> leaving, DataCoding wanted) {
        return new RegisterMembers(
                nextEpoch,
                next,
                leaving,
                wanted.with(coding.keyring()),
                coding.keyring().generation());
    }

    public boolean isAfter(RegisterMembers other) {
        return ORDER.compare(this, other) > 0;
    }

    /** Whether it has caught up with a volume's coding. After a rotation that takes two epochs. */
    public boolean follows(DataCoding wanted) {
        return coding.equals(wanted.with(coding.keyring()))
                && keyGeneration == coding.keyring().generation();
    }
    /** Later ones last. The key counts first, since a revoked client can announce any epoch under an earlier one. */
    public static final Comparator<RegisterMembers> ORDER =
            Comparator.comparingInt(RegisterMembers::keyGeneration).thenComparingLong(RegisterMembers::epoch);

    public static final RegisterMembers NONE = new RegisterMembers(0, List.of(), List.of());
}
