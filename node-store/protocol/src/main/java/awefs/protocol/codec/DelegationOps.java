package awefs.protocol.codec;

import awefs.directory.ClientId;
import awefs.model.fs.InodeId;
import awefs.model.fs.Name;
import awefs.wire.Commands;
import awefs.wire.Queries;
import java.time.Instant;
import java.util.ArrayList;
import java.util.HashMap;
import java.util.List;
import java.util.Map;
import java.util.Optional;

/** Operations on delegations. */
public final class DelegationOps {
    /** What a change did, and what came with it. */
    public record Granting<R>(R result, Optional<Grant> grant) {}

    /** A client that holds a delegation, and whether others wait for it. */
    public record Holder(ClientId client, String description, boolean recalled) {}

    private DelegationOps() {}

    /** The same change, which also asks for a delegation if it succeeds. */
    public static <R> Command<Granting<R>> asking(Command<R> change, Grant.Request request, String holder) {
        Commands.Delegate.Builder wanted = Commands.Delegate.newBuilder().setHolder(holder);
        request.directories().forEach(directory -> wanted.addDirectories(directory.value()));
        request.tree().ifPresent(top -> wanted.setTree(top.value()));
        request.lockedFile().ifPresent(file -> wanted.setLockedFile(file.value()));
        return Command.of(
                change.message().toBuilder().setDelegate(wanted),
                result -> new Granting<>(
                        change.reader().apply(result),
                        result.hasGranted() ? Optional.of(decode(result.getGranted())) : Optional.empty()));
    }

    private static Grant decode(Commands.Granted granted) {
        List<Grant.Directory> directories = new ArrayList<>();
        for (Commands.Granted.Directory directory : granted.getDirectoriesList()) {
            Map<Name, Grant.Entry> entries = new HashMap<>();
            directory
                    .getEntriesList()
                    .forEach(entry -> entries.put(
                            new Name(entry.getName()),
                            new Grant.Entry(new InodeId(entry.getInode()), entry.getDirectory())));
            directories.add(new Grant.Directory(directory.getInode(), entries));
        }
        return new Grant(
                granted.getFirstInode(),
                granted.getEndInode(),
                directories,
                granted.getLocksList().stream()
                        .map(lock -> NameOps.decode(lock, RecordCodec.client(lock.getClient())))
                        .toList());
    }

    /** A change that its client has reported as done at that time. If it makes an inode, that is {@code subject}. */
    public static Command<Void> queued(Command<?> change, Instant time, InodeId subject) {
        Commands.Command.Builder message =
                change.message().toBuilder().clearExpected().setQueuedAt(RecordCodec.encode(time));
        if (message.hasMake()) {
            message.setMake(message.getMake().toBuilder().setInode(subject.value()));
        }
        return Command.of(message);
    }

    /**
     * Renews the lease. If the delegation is to be returned, it gives the inodes that others wait for, which may be
     * none.
     */
    public static Command<Optional<List<InodeId>>> keep() {
        return Command.of(Commands.Command.newBuilder().setKeepDelegation(true), DelegationOps::recalled);
    }

    /**
     * Gives the inodes that others were waiting for, if any.
     *
     * @param firstUnusedInode the reserved numbers from here on may be given out again, unless it is 0
     */
    public static Command<Optional<List<InodeId>>> giveBack(long firstUnusedInode) {
        return Command.of(Commands.Command.newBuilder().setReturnDelegation(firstUnusedInode), DelegationOps::recalled);
    }

    private static Optional<List<InodeId>> recalled(Commands.Result result) {
        return result.hasRecalled()
                ? Optional.of(result.getRecalled().getInodesList().stream()
                        .map(InodeId::new)
                        .toList())
                : Optional.empty();
    }

    public static Command<Void> recall(InodeId inode) {
        return Command.of(Commands.Command.newBuilder().setRecall(inode.value()));
    }

    public static Query<List<Holder>> holders() {
        return Query.of(
                Queries.Query.newBuilder().setDelegations(true),
                answer -> answer.getDelegationsList().stream()
                        .map(held -> new Holder(
                                RecordCodec.client(held.getClient()), held.getHolder(), held.getRecalledCount() > 0))
                        .toList());
    }
}
