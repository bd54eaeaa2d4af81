package awefs.vfs.kernel;

import awefs.model.fs.Attributes;
import awefs.model.fs.Mode;
import awefs.vfs.kernel.SystemCall.Credentials;
import java.util.Set;

/**
 * When a change costs a file its set-user-id and set-group-id bits. The kernel sees to this for FUSE only in part: not
 * for writes that bypass its cache, and not for the set-group-id bit of a file that its group cannot execute.
 */
public final class SetIdBits {

    private SetIdBits() {}

    /** The bits that a file loses when the caller changes its bytes or size. */
    public static int lostByWrite(Caller caller, Attributes file) {
        int privileges = Mode.privileges(file.mode());
        int lost = privileges != 0 && !credentials(caller).keepsSetIds() ? privileges : 0;
        return lost | (dropsSetgid(caller, file) ? Mode.SETGID : 0);
    }

    /** Whether the inode loses set-group-id when the caller changes its owner, group or ACL. */
    public static boolean dropsSetgid(Caller caller, Attributes inode) {
        if ((inode.mode() & Mode.SETGID) == 0) {
            return false;
        }
        Credentials credentials = credentials(caller);
        return !credentials.keepsSetIds() && !isMember(caller, credentials, inode);
    }

    private static boolean isMember(Caller caller, Credentials credentials, Attributes inode) {
        return caller.gid() == inode.gid() || credentials.groups().contains(inode.gid());
    }

    private static Credentials credentials(Caller caller) {
        return caller.call().credentials(caller.uid()).orElseGet(() -> new Credentials(Set.of(), caller.uid() == 0));
    }
}
