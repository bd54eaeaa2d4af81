package awefs.model.fs;

import awefs.register.UnavailableException;

/** An operation changed nothing, because it needs what is delegated to another client. That has been recalled. */
public final class DelegatedException extends UnavailableException {
    public static final String CAUSE =
            "another mount has not returned a directory or a lock that it holds; aweadm status names it";

    private static final long serialVersionUID = 1;

    public DelegatedException() {
        super(CAUSE);
    }
}
