package awefs.export;

import awefs.async.Futures;
import awefs.model.fs.Acl;
import awefs.model.fs.Attributes;
import awefs.model.fs.DirectoryPage;
import awefs.model.fs.Errno;
import awefs.model.fs.ErrnoException;
import awefs.model.fs.InodeId;
import awefs.model.fs.Mode;
import awefs.model.fs.Name;
import awefs.protocol.codec.NameOps;
import com.google.protobuf.ByteString;
import java.util.ArrayDeque;
import java.util.Deque;
import java.util.HashMap;
import java.util.Map;
import java.util.concurrent.CompletableFuture;
import java.util.concurrent.Executor;

/** Walks a tree depth first on one thread, and has others copy its files. An entry that fails is noted and left out. */
final class TreeCopier {
    private static final int PAGE_ENTRIES = 512;
    private static final int MAX_FILES_IN_FLIGHT = 64;

    /**
     * Where an entry lies.
     *
     * @param shown its path in the volume
     * @param inCopy its path from the root of the copy
     */
    private record Place(String shown, ByteString inCopy) {
        Place child(Name name) {
            return new Place(
                    (shown.equals("/") ? "" : shown) + "/" + name,
                    inCopy.concat(ByteString.copyFromUtf8("/")).concat(name.bytes()));
        }
    }

    /** The first copy of a file that has several names, and whether it was made. */
    private record Original(Place place, CompletableFuture<Boolean> made) {}

    /** A directory whose entries are being copied. */
    private static final class Level {
        final Attributes inode;
        final Place place;
        final TargetDirectory target;
        final Deque<DirectoryPage.Item> listed = new ArrayDeque<>();
        final Deque<CompletableFuture<Boolean>> files = new ArrayDeque<>();
        long cookie;
        boolean listedToEnd;

        Level(Attributes inode, Place place, TargetDirectory target) {
            this.inode = inode;
            this.place = place;
            this.target = target;
        }
    }

    private final MetadataSource metadata;
    private final ContentCopier contents;
    private final PropertyCopier properties;
    private final Executor workers;
    private final ExportLog log;
    private final Map<InodeId, Original> originals = new HashMap<>();
    private final Deque<Level> levels = new ArrayDeque<>();
    private volatile boolean abandoned;

    TreeCopier(ContentCopier contents, PropertyCopier properties, Executor workers, ExportLog log) {
        this.metadata = contents.metadata();
        this.contents = contents;
        this.properties = properties;
        this.workers = workers;
        this.log = log;
    }

    /** Makes {@code root}, which is empty, a copy of the directory, and closes it. */
    void copyTree(Attributes directory, String path, TargetDirectory root) {
        // Otherwise every copy would inherit an ACL that its original does not have.
        root.removeXattrIfPresent(TargetDirectory.SELF, Acl.DEFAULT);
        levels.push(new Level(directory, new Place(path, TargetDirectory.SELF.bytes()), root));
        try {
            while (!levels.isEmpty()) {
                Level level = levels.element();
                if (!level.listed.isEmpty()) {
                    visit(level, level.listed.remove());
                } else if (!level.listedToEnd) {
                    level.listedToEnd = !attempt(level.place.shown(), () -> listPage(level)) || level.listedToEnd;
                } else {
                    finish(level);
                }
            }
        } finally {
            abandoned = true;
            for (Level level : levels) {
                level.files.forEach(file -> Futures.ended(file).join());
                level.target.close();
            }
        }
    }

    private void listPage(Level level) {
        DirectoryPage page = metadata.ask(NameOps.list(level.inode.id(), level.cookie, PAGE_ENTRIES));
        long reached = page.items().isEmpty() ? page.searchedTo() : page.lastCookie();
        if (!page.last() && reached <= level.cookie) {
            throw new UnreadableException("its listing does not go on");
        }
        level.listed.addAll(page.items());
        level.listedToEnd = page.last();
        level.cookie = reached;
    }

    private void visit(Level level, DirectoryPage.Item entry) {
        Place place = level.place.child(entry.name());
        Attributes inode = entry.inode();
        if (!isOneName(entry.name())) {
            log.unreadable(place.shown(), "no file can have such a name");
        } else if (inode.isDirectory()) {
            attempt(
                    place.shown(),
                    () -> levels.push(new Level(inode, place, level.target.makeDirectory(entry.name()))));
        } else if (!link(level, entry, place)) {
            if (level.files.size() >= MAX_FILES_IN_FLIGHT) {
                Futures.await(level.files.remove());
            }
            CompletableFuture<Boolean> made = CompletableFuture.supplyAsync(
                    () -> !abandoned && copyFile(inode, place.shown(), level.target, entry.name()), workers);
            level.files.add(made);
            if (inode.links() > 1) {
                originals.put(inode.id(), new Original(place, made));
            }
        }
    }

    /** Damaged metadata must not lead the copy out of its directory. */
    private static boolean isOneName(Name name) {
        String text = name.bytes().toStringUtf8();
        return !text.matches("\\.{0,2}") && text.indexOf('/') < 0 && text.indexOf(0) < 0;
    }

    /** Returns false if the entry needs a copy of its own. */
    private boolean link(Level level, DirectoryPage.Item entry, Place place) {
        Original original = originals.get(entry.inode().id());
        if (original == null || !Futures.await(original.made())) {
            return false;
        }
        try {
            level.target.makeLink(
                    entry.name(),
                    levels.getLast().target,
                    new Name(original.place().inCopy()));
            log.count("files", 1);
            return true;
        } catch (TargetException e) {
            log.omitted("hard link", place.shown(), e);
            return false;
        }
    }

    /** A directory gets its properties last, since its entries change its times and its mode may forbid them. */
    private void finish(Level level) {
        while (!level.files.isEmpty()) {
            Futures.await(level.files.remove());
        }
        properties.copy(level.inode, level.place.shown(), level.target, TargetDirectory.SELF);
        level.target.sync();
        levels.pop().target.close();
        log.count("directories", 1);
    }

    /** Copies anything but a directory, and returns whether the copy was made. */
    boolean copyFile(Attributes inode, String path, TargetDirectory directory, Name name) {
        return attempt(path, () -> {
            if (inode.isRegular()) {
                try (TargetDirectory.Draft draft = directory.newDraft()) {
                    Attributes copied = contents.copy(inode.id(), draft);
                    properties.copy(copied, path, directory, draft.name);
                    draft.publish(name);
                    log.count("bytes", copied.sizeBytes());
                }
            } else {
                if (Mode.isSpecial(inode.mode())) {
                    directory.makeSpecial(name, inode.mode(), inode.device());
                } else if (inode.symlinkTarget().length() > 0) {
                    directory.makeSymlink(name, inode.symlinkTarget());
                } else {
                    throw new UnreadableException("the target of the link does not decrypt");
                }
                properties.copy(inode, path, directory, name);
            }
            log.count("files", 1);
        });
    }

    /** Returns whether the step succeeded. Only a failure that every later step would share is passed on. */
    private boolean attempt(String path, Runnable step) {
        try {
            step.run();
            return true;
        } catch (UnreadableException e) {
            log.unreadable(path, String.valueOf(e.getMessage()));
        } catch (ErrnoException e) {
            if (e.errno() == Errno.ESTALE || e.errno() == Errno.ENOENT) {
                log.fail(path + " was deleted while it was being copied; for a tree in use, export a snapshot");
            } else {
                log.unreadable(path, "the metadata answers " + e.errno());
            }
        } catch (TargetException e) {
            if (e.endsExport()) {
                throw e;
            }
            log.fail(path + " was not copied, because the target refused it: " + e.getMessage());
        }
        return false;
    }
}
