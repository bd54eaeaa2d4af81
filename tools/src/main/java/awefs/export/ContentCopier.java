package awefs.export;

import awefs.async.Futures;
import awefs.coding.Geometry;
import awefs.coding.Range;
import awefs.directory.Extent;
import awefs.directory.Value;
import awefs.model.fs.Attributes;
import awefs.model.fs.BlockMap;
import awefs.model.fs.InodeId;
import awefs.protocol.codec.BlockOps;
import awefs.register.Retention;
import awefs.register.StripeStore;
import awefs.register.UnavailableException;
import awefs.upkeep.job.Progress;
import java.util.ArrayDeque;
import java.util.ArrayList;
import java.util.Deque;
import java.util.Iterator;
import java.util.List;
import java.util.Optional;
import java.util.concurrent.CompletableFuture;

/**
 * Copies the bytes of one version of a regular file, and leaves its holes as holes. Every fragment is checked against
 * the hash that the metadata has of it, as in any read.
 */
record ContentCopier(MetadataSource metadata, StripeStore stripes, Progress progress) {
    private static final int BLOCKS_AHEAD = 3;
    private static final int MAX_ATTEMPTS = 4;

    /** Returns the attributes of the version that it has copied. */
    Attributes copy(InodeId file, TargetDirectory.Draft draft) {
        for (int attempt = 0; attempt < MAX_ATTEMPTS; attempt++) {
            Optional<Attributes> copied = copyIfUnchanged(file, draft);
            if (copied.isPresent()) {
                return copied.get();
            }
            draft.setSize(0);
        }
        throw new UnreadableException("it kept changing while it was read, so export it from a snapshot");
    }

    private Optional<Attributes> copyIfUnchanged(InodeId file, TargetDirectory.Draft draft) {
        BlockMap page = metadata.ask(BlockOps.blocks(file, 0));
        Attributes version = page.attributes();
        while (isOf(page, version) && copyPage(page, draft)) {
            if (page.end() >= stripes.geometry().blocksIn(version.sizeBytes())) {
                draft.setSize(version.sizeBytes());
                return Optional.of(version);
            }
            page = metadata.ask(BlockOps.blocks(file, page.end()));
        }
        return Optional.empty();
    }

    private static boolean isOf(BlockMap page, Attributes version) {
        return page.attributes().contentVersion() == version.contentVersion();
    }

    /** Returns false if the file has changed, and the bytes of this version are gone. */
    private boolean copyPage(BlockMap page, TargetDirectory.Draft draft) {
        Geometry geometry = stripes.geometry();
        Iterator<Long> toFetch = page.blocks().keySet().iterator();
        Deque<CompletableFuture<byte[]>> fetching = new ArrayDeque<>();
        try {
            for (long index : page.blocks().keySet()) {
                while (fetching.size() < BLOCKS_AHEAD && toFetch.hasNext()) {
                    fetching.add(stripes.read(page.block(toFetch.next(), geometry), Range.ALL, Retention.HOPED));
                }
                byte[] bytes;
                try {
                    bytes = Futures.await(fetching.remove());
                } catch (UnavailableException movedOrMissing) {
                    BlockMap fresh =
                            metadata.ask(BlockOps.blocks(page.attributes().id(), index));
                    if (!isOf(fresh, page.attributes())) {
                        return false;
                    }
                    bytes = readFromEveryNode(fresh.block(index, geometry));
                }
                for (Range part : writtenParts(page.block(index, geometry))) {
                    draft.write(geometry.startOf(index) + part.start(), bytes, part.start(), part.length());
                    progress.advance(part.length());
                }
            }
            return true;
        } finally {
            fetching.forEach(Futures::cancel);
        }
    }

    private byte[] readFromEveryNode(Value block) {
        try {
            return Futures.await(stripes.read(block, Range.ALL, Retention.UNKNOWN));
        } catch (UnavailableException e) {
            throw new UnreadableException(String.valueOf(e.getMessage()));
        }
    }

    /** The parts of a block that are not holes, with neighbours joined. */
    private static List<Range> writtenParts(Value block) {
        List<Range> parts = new ArrayList<>();
        for (Extent extent : block.pointer()
                .extents()
                .clip(new Range(0, block.pointer().length()))
                .list()) {
            Range part = extent.range();
            int last = parts.size() - 1;
            if (last >= 0 && parts.get(last).end() == part.start()) {
                parts.set(last, new Range(parts.get(last).start(), part.end()));
            } else {
                parts.add(part);
            }
        }
        return parts;
    }
}
