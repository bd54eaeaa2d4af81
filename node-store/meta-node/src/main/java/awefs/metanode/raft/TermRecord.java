package awefs.metanode.raft;

import awefs.config.text.FormatVersion;
import awefs.config.text.Settings;
import awefs.config.text.TextFiles;
import java.io.IOException;
import java.io.StringReader;
import java.nio.file.Files;
import java.nio.file.Path;
import java.util.Properties;
import java.util.UUID;
import org.apache.ratis.proto.RaftProtos;
import org.slf4j.Logger;
import org.slf4j.LoggerFactory;

/**
 * A second record of the replica's Raft term. Ratis replaces its own with an empty file if the disk is full when the
 * term or the vote changes, and then never starts again.
 *
 * <p>This one is on disk before the replica votes, follows or leads in a term. Starting from it, with the vote counted
 * as cast, therefore takes back no promise.
 */
final class TermRecord {
    private static final Logger LOG = LoggerFactory.getLogger(TermRecord.class);
    private static final String TERM = "term";
    private static final String VOTE = "votedFor";

    private final Path file;
    private volatile long term = -1;

    /** {@code log} is the directory in which Ratis keeps its groups. */
    TermRecord(Path log, UUID group, String selfId) throws IOException {
        this.file = log.resolve("term.toml");
        if (Files.exists(file)) {
            term = Settings.read(file, TERM).required(TERM, Long::parseLong);
        }
        Path original = log.resolve(group + "/current/raft-meta");
        if (!Files.exists(original)) {
            raiseTo(0);
            return;
        }
        Properties stored = new Properties();
        stored.load(new StringReader(Files.readString(original)));
        if (stored.containsKey(TERM) && stored.containsKey(VOTE)) {
            raiseTo(Long.parseLong(stored.getProperty(TERM)));
        } else if (term >= 0) {
            LOG.warn("Raft has lost its term and its vote, as it does on a full disk; going on from term {}", term);
            TextFiles.write(original, "%s=%d\n%s=%s\n".formatted(TERM, term, VOTE, selfId));
        } else {
            throw new IOException("Raft lost its term under an older program, which kept no copy");
        }
    }

    /** Returns once the record is on disk, or fails. */
    void raiseTo(long seen) {
        if (seen > term) {
            write(seen);
        }
    }

    private synchronized void write(long seen) {
        if (seen > term) {
            TextFiles.write(file, Settings.line("format", FormatVersion.FIRST) + Settings.line(TERM, seen));
            term = seen;
        }
    }

    /** The term in which a peer's message asks for a promise, or 0. */
    static long of(Object message) {
        if (message instanceof RaftProtos.AppendEntriesRequestProto request) {
            return request.getLeaderTerm();
        } else if (message instanceof RaftProtos.InstallSnapshotRequestProto request) {
            return request.getLeaderTerm();
        }
        return message instanceof RaftProtos.RequestVoteRequestProto request && !request.getPreVote()
                ? request.getCandidateTerm()
                : 0;
    }
}
