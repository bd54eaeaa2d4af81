package awefs.metanode.service;

import awefs.metanode.state.StateMachine;

/**
 * Turns committed log entries into changes of the state. Each start of a replica has its own, which one thread calls.
 */
public interface LogApplier {
    /** Applies an entry, and returns the result for the leader's client. A failure stops the replica. */
    byte[] apply(StateMachine machine, long term, long index, byte[] entry);

    /** Hears how far a store had come when it was opened, or replaced with a checkpoint. */
    default void advanceTo(long index) {}
}
