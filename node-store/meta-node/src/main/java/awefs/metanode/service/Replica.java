package awefs.metanode.service;

import awefs.metanode.state.StateMachine;
import awefs.wire.MetaWire;
import java.io.IOException;
import java.util.Optional;
import java.util.concurrent.CompletableFuture;
import java.util.function.Function;

/** A running member of the Raft group: its log, and the state machine that the log drives. */
public interface Replica {
    /** Whether it leads, and has applied all that earlier leaders committed. */
    boolean isLeading();

    /**
     * Adds an entry to the log. Once a majority has it on disk and it is applied here, this gives what the
     * {@link LogApplier} returned. It gives nothing if the outcome is unknown.
     */
    CompletableFuture<Optional<byte[]>> append(byte[] entry) throws IOException;

    /** Reads the state as far as it has been applied here. */
    <T> T read(Function<StateMachine, T> reading);

    /** Changes the members, and says whether it did. New ones catch up before they count. */
    CompletableFuture<Boolean> setGroup(MetaWire.Group group) throws IOException;

    /** Stops hearing {@code name} if that is the leader, and returns whether it did. */
    boolean depose(String name);
}
