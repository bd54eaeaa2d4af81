package awefs.link;

import awefs.directory.NodeId;

/**
 * A node has moved a fragment far more slowly than the others do, or not at all, and did so again when it was asked
 * anew.
 */
public final class TransferTimeoutException extends RuntimeException {
    private static final long serialVersionUID = 1;

    TransferTimeoutException(NodeId node) {
        super(node + ": no answer in time", null, false, false);
    }
}
