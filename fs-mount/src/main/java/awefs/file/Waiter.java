package awefs.file;

import java.util.concurrent.CompletableFuture;

/** The thread of a request. It may give up waiting, if the program that made the request is interrupted. */
public interface Waiter {
    <T> T await(CompletableFuture<T> future);
}
