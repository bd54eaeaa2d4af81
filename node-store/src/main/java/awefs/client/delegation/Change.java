package awefs.client.delegation;

import awefs.common.codec.Command;
import awefs.common.model.Attributes;
import awefs.common.model.CachedName;
import awefs.common.model.InodeId;
import java.time.Instant;
import java.util.List;
import java.util.Optional;
import java.util.function.BiFunction;
import java.util.function.Function;

/**
 * A change of names, attributes or bytes, in the terms in which a mount chooses how to make it.
 *
 * @param expected the cached names that it depends on
 * @param predicted makes it in the tree at the given time, if it can
 * @param directories those whose entries it changes, and whose delegation would have helped
 * @param subjects the inodes in the tree that it may change, or nothing if it may move a directory, on whose name any
 *     part of the tree could rest
 */
record Change<R>(
        Command<R> command,
        List<CachedName> expected,
        BiFunction<DelegatedTree, Instant, Optional<List<Attributes>>> predicted,
        List<InodeId> directories,
        Function<DelegatedTree, Optional<List<InodeId>>> subjects,
        Function<DelegatedTree, String> description) {
    Change<R> with(Command<R> sealed) {
        return new Change<>(sealed, expected, predicted, directories, subjects, description);
    }
}
