package awefs.metanode.state;

import awefs.wire.Commands;
import awefs.wire.Records;

/**
 * What a read-only client may submit: all that reading takes, and nothing that changes a file, a name or the volume.
 */
final class ReadOnlyCommands {
    private ReadOnlyCommands() {}

    static boolean include(Commands.Command command) {
        return !command.hasDelegate()
                && !command.hasQueuedAt()
                && switch (command.getKindCase()) {
                    case RENEW,
                            EXPIRE,
                            LEAVE,
                            ANNOUNCE,
                            FINISH,
                            RECALL,
                            MARK_CLOSING,
                            BEGIN_EXPORT,
                            END_EXPORT,
                            COUNT_TRAFFIC -> true;
                    case SET_LOCK -> command.getSetLock().getLock().getType() != Records.Lock.Type.EXCLUSIVE;
                    default -> false;
                };
    }
}
