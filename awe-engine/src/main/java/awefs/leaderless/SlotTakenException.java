package awefs.leaderless;

import awefs.register.UnavailableException;

/** Another process uses the same slot of a register. A write that ends this way may or may not take effect. */
public final class SlotTakenException extends UnavailableException {
    private static final long serialVersionUID = 1;

    SlotTakenException(int slot) {
        super(("another machine is using this register as the same client (slot %d), so this operation was stopped;"
                        + " give each machine a client of its own with aweadm client add, and try again")
                .formatted(slot));
    }
}
