package awefs.metanode.tables;

import awefs.config.text.FormatVersion;
import awefs.register.Compaction;
import awefs.wire.Commands;
import awefs.wire.Records;

/**
 * What a log entry does in each format. The log holds commands, so a replica that replays an old entry must do exactly
 * what the program of that time did, or it would lose acknowledged changes and differ from the other replicas. No other
 * class of the state machine decides anything by comparing formats, and a rule of a released format never changes.
 *
 * @param format the volume's format before the entry, or 0 if the store holds no volume
 */
public record FormatRules(int format) {
    private static final Compaction FIRST_COMPACTION = new Compaction(32, 256);

    public static FormatRules of(Records.Volume volume) {
        return new FormatRules(volume.getFormat());
    }

    private boolean since(int first) {
        return format >= first;
    }

    /**
     * A client of format 2 also served volumes of format 1. From format 3 on, a client joins only a volume of its own
     * format.
     */
    public boolean allowsJoin(Commands.Batch batch) {
        return isOfOneFormat(batch) ? batch.getFormat() == format : orFirst(batch.getFormat()) >= format;
    }

    /** Whether a batch comes from a program that runs only its own format. No such batch is in an older log. */
    public static boolean isOfOneFormat(Commands.Batch batch) {
        return batch.getFormat() >= FormatVersion.THIRD;
    }

    /** The command {@code Upgrade} led from format 1 to format 2. Later formats are reached by {@code RaiseFormat}. */
    public static boolean allowsUpgradeCommand(Commands.Batch batch, Commands.Upgrade upgrade) {
        return batch.getFormat() == FormatVersion.SECOND && upgrade.getFormat() <= FormatVersion.SECOND;
    }

    /** That command was refused while a client with a lease had not reported that it knew the new format. */
    public static boolean holdsUpgradeUp(Records.Holding holding, Commands.Upgrade upgrade) {
        return orFirst(holding.getVersion()) < upgrade.getFormat();
    }

    /** A program of format 1 could leave its format out of a message. */
    private static int orFirst(int reported) {
        return Math.max(FormatVersion.FIRST, reported);
    }

    /**
     * With Byzantine metadata, an entry can be signed with the key that all clients share. An empty store allows that
     * too, since it may be about to replay the log of a volume of format 1.
     */
    public boolean allowsSharedSignature() {
        return !since(FormatVersion.SECOND);
    }

    /** With Byzantine metadata, a follower takes a change of the voters that no client has approved. */
    public boolean allowsUnapprovedVoters() {
        return !since(FormatVersion.SECOND);
    }

    /** The limits past which a block counts as crowded. */
    public Compaction compaction() {
        return since(FormatVersion.SECOND) ? Compaction.STANDARD : FIRST_COMPACTION;
    }

    /** A result records the digest of its batch, so that a client which reuses a batch number is fenced. */
    public boolean digestsBatches() {
        return since(FormatVersion.SECOND);
    }

    /** A command fails if a name that its client took from a cache has changed. */
    public boolean checksCachedNames() {
        return since(FormatVersion.SECOND);
    }

    /** A command raises the revision of an inode once, so that the holder of a delegation can predict it. */
    boolean countsOneRevisionPerCommand() {
        return since(FormatVersion.SECOND);
    }

    /** Directories and locks can be delegated, and their holder queues changes and chooses inode numbers. */
    public boolean allowsDelegations() {
        return since(FormatVersion.SECOND);
    }

    /** A lock can be marked as one whose file is being closed. */
    public boolean allowsClosingLocks() {
        return since(FormatVersion.SECOND);
    }

    /** There are snapshots and clones, and a range of inode numbers is set aside for them. */
    public boolean allowsSnapshots() {
        return since(FormatVersion.SECOND);
    }

    /** Commands move the pins from one backup to the next, as a setting allows. */
    public boolean pinsForTheLatestBackup() {
        return format == FormatVersion.SECOND;
    }

    /** Each change is noted in the journal, and its garbage waits there for a backup. Holds decide what is pinned. */
    public boolean backsUpContinuously() {
        return since(FormatVersion.THIRD);
    }

    /** Small stripes can be moved into packs. */
    public boolean allowsPacks() {
        return since(FormatVersion.SECOND);
    }

    /** A stripe can record its own coding, salt and key generation. */
    public boolean allowsStripeEncodings() {
        return since(FormatVersion.SECOND);
    }

    /** A range can be copied between files by sharing its stripes. */
    public boolean allowsSharedStripes() {
        return since(FormatVersion.SECOND);
    }

    /** A fragment can be recorded at the placement where a restore has found it. */
    public boolean allowsRelocation() {
        return since(FormatVersion.SECOND);
    }

    /** The two ACL attributes are checked, follow the mode and are inherited. */
    public boolean allowsAcls() {
        return since(FormatVersion.SECOND);
    }

    /** A rename can leave a whiteout behind. */
    public boolean allowsWhiteouts() {
        return since(FormatVersion.SECOND);
    }

    /** A command can clear bits of a mode without knowing the rest. */
    public boolean allowsClearingModeBits() {
        return since(FormatVersion.SECOND);
    }

    /** The volume's settings, keyring and coding can be changed. */
    public boolean allowsSettings() {
        return since(FormatVersion.SECOND);
    }

    /** A new inode records its birth time and counts its allocated pages. */
    public boolean recordsBirthAndPages() {
        return since(FormatVersion.SECOND);
    }

    /** A page of a file's blocks ends after a number of extents. */
    public boolean limitsExtentsPerPage() {
        return since(FormatVersion.SECOND);
    }
}
