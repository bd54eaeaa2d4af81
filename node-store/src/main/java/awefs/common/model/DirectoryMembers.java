package awefs.common.model;

import java.util.List;

/**
 * The nodes of one epoch of the leaderless directory.
 *
 * @param formerMembers are being drained, and may still hold fragments of registers
 */
public record DirectoryMembers(long epoch, List<Member> members, List<Member> formerMembers) {
    public static final DirectoryMembers NONE = new DirectoryMembers(0, List.of(), List.of());
}
