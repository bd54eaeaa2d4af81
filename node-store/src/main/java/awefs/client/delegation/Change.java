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
import java.util.function.Predicate;

/**
 * A change of names, attributes or bytes, in the terms in which a mount chooses how to make it.
 *
 * @param expected the cached names that it depends on
 * @param predicted makes it in the tree at the given time, if it can
 * @param subjects the inodes that it changes, as far as the caller names them
 * @param directories those of them whose entries it changes, and whose delegation would have helped
 * @param mayMoveDirectory whether it might rename or remove a directory, on whose name a delegation rests
 */
record Change<R>(
        Command<R> command,
        List<CachedName> expected,
        BiFunction<DelegatedTree, Instant, Optional<List<Attributes>>> predicted,
        List<InodeId> subjects,
        List<InodeId> directories,
        Predicate<DelegatedTree> mayMoveDirectory,
        Function<DelegatedTree, String> description) {}
