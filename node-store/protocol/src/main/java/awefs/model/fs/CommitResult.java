package awefs.model.fs;

import awefs.directory.FileChange;
import java.util.Map;
import java.util.Optional;

/**
 * What one step of a change to a file's bytes did.
 *
 * @param remainder what is still to be committed of a change that was too large for one step
 * @param crowdedBlocks by index: how far each is past the point where a rewrite pays
 */
public record CommitResult(Attributes attributes, Optional<FileChange> remainder, Map<Long, Float> crowdedBlocks) {}
