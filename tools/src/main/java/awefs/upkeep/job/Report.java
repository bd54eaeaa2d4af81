package awefs.upkeep.job;

import java.util.List;
import java.util.Map;

/**
 * What a job found and did. The names of its components are those of {@code --json}.
 *
 * @param ok whether it left nothing wrong that it was meant to find or fix
 * @param nodes by node: how many of its fragments were missing, wrong or unanswered
 * @param damagedFiles the paths of files that cannot be read whole
 * @param unreachableFiles those that cannot be read now, but may be whole on nodes that did not answer
 */
public record Report(
        String job,
        boolean ok,
        boolean dryRun,
        Map<String, Long> counts,
        Map<String, Map<String, Long>> nodes,
        List<String> damagedFiles,
        List<String> unreachableFiles,
        List<String> messages) {}
