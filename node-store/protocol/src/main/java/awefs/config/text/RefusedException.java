package awefs.config.text;

import java.io.IOException;
import java.nio.file.AccessDeniedException;
import java.nio.file.FileAlreadyExistsException;
import java.nio.file.FileSystemException;
import java.nio.file.NoSuchFileException;
import java.nio.file.Path;

/** Something that the user can put right. The message is one line, with the cause and the next step. */
public final class RefusedException extends RuntimeException {
    private static final long serialVersionUID = 1;

    public RefusedException(String message) {
        super(message);
    }

    public RefusedException(String message, Throwable cause) {
        super(message, cause);
    }

    /** Words a failed file operation, such as "read" or "create". */
    public static RefusedException cannot(String action, Path file, IOException cause) {
        String reason;
        if (cause instanceof NoSuchFileException) {
            reason = "it does not exist; check the path";
        } else if (cause instanceof AccessDeniedException) {
            reason = "permission denied; check its owner and mode";
        } else if (cause instanceof FileAlreadyExistsException exists) {
            reason = exists.getFile() + " is in the way; choose another path";
        } else {
            String detail = cause instanceof FileSystemException failure ? failure.getReason() : cause.getMessage();
            reason = detail + "; check the path and its disk";
        }
        return new RefusedException("cannot " + action + " " + file + ": " + reason, cause);
    }
}
