package awefs.fuse;

import awefs.model.fs.Name;
import awefs.vfs.kernel.Caller;
import java.util.List;

/** One request on libfuse 2's path API. */
final class PathRequest extends Arguments {
    private static final int FUSE_LOOKUP = 1;
    private static final int FUSE_GETATTR = 3;
    private static final int FUSE_UNLINK = 10;

    private final Caller caller;
    private final int opcode;
    private final long node;

    /** {@code request} is the address of the kernel's message. */
    PathRequest(Caller caller, long request, long... arguments) {
        super(arguments);
        this.caller = caller;
        this.opcode = RequestThreads.opcodeOf(request);
        this.node = Native.MEMORY.getLong(request + RawRequests.NODE);
    }

    Caller caller() {
        return caller;
    }

    /** The number by which the kernel knows the request's subject, which libfuse has chosen. */
    long node() {
        return node;
    }

    /** Whether the kernel asked for an unlink, whichever callback libfuse has turned that into. */
    boolean isUnlinking() {
        return opcode == FUSE_UNLINK;
    }

    boolean isLookup() {
        return opcode == FUSE_LOOKUP;
    }

    boolean isGetattr() {
        return opcode == FUSE_GETATTR;
    }

    List<Name> nextPath() {
        return Name.split(Native.string(nextLong()));
    }

    FileInfo nextFileInfo() {
        return FileInfo.ofLibfuse2(nextLong());
    }
}
