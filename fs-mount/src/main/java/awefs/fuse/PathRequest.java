package awefs.fuse;

import awefs.common.model.Name;
import awefs.vfs.Caller;
import java.util.List;

/** One request on libfuse 2's path API. */
final class PathRequest extends Arguments {
    private final Caller caller;
    private final boolean unlinking;

    PathRequest(Caller caller, boolean unlinking, long... arguments) {
        super(arguments);
        this.caller = caller;
        this.unlinking = unlinking;
    }

    Caller caller() {
        return caller;
    }

    /** Whether the kernel asked for an unlink, whichever callback libfuse has turned that into. */
    boolean isUnlinking() {
        return unlinking;
    }

    List<Name> nextPath() {
        return Name.split(Native.string(nextLong()));
    }

    FileInfo nextFileInfo() {
        return FileInfo.ofLibfuse2(nextLong());
    }
}
