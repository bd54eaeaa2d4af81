package awefs.client.replicas;

import awefs.register.UnavailableException;

/** This client's lease ended, so its locks are gone and its uploads can never be committed. */
public final class FencedException extends UnavailableException {
    private static final long serialVersionUID = 1;

    private final boolean inDoubt;

    public FencedException(boolean inDoubt) {
        super("this client was silent for longer than its lease");
        this.inDoubt = inDoubt;
    }

    /** Whether the command may have taken effect before the lease ended. If so it must not be submitted again. */
    public boolean isInDoubt() {
        return inDoubt;
    }
}
