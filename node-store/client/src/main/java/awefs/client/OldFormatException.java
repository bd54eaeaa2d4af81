package awefs.client;

import awefs.config.text.FormatVersion;
import awefs.register.UnavailableException;

/** The volume still has an older format, and this client may not raise it. */
public final class OldFormatException extends UnavailableException {
    private static final long serialVersionUID = 1;

    private final int format;

    OldFormatException(int format) {
        super(
                "the volume has format %d, and this program runs only format %d; run aweadm upgrade as a client that may write, or mount the volume as one"
                        .formatted(format, FormatVersion.LATEST));
        this.format = format;
    }

    /** The format that the volume has. */
    public int format() {
        return format;
    }
}
