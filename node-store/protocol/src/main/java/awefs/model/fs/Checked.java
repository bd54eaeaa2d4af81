package awefs.model.fs;

import java.util.Optional;
import java.util.function.Function;

/**
 * The answer to a query that also checked some cached names.
 *
 * @param namesChanged whether one of them no longer leads to its inode
 * @param value empty if the query was refused
 * @param error why it was
 */
public record Checked<A>(boolean namesChanged, Optional<A> value, Errno error) {
    public A orThrow() {
        return value.orElseThrow(error::exception);
    }

    public <B> Checked<B> map(Function<A, B> mapping) {
        return new Checked<>(namesChanged, value.map(mapping), error);
    }
}
