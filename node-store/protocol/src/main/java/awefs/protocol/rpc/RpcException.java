package awefs.protocol.rpc;

/** A call got no usable reply. The request may or may not have taken effect. */
public final class RpcException extends RuntimeException {
    /** The cause that says nothing about the node but that it is slow or silent. */
    public static final String LATE = "no answer in time";

    /** What a replica says during an election, and while it has no majority. */
    public static final String NO_LEADER = "knows no working leader";

    private static final long serialVersionUID = 1;

    /** These are routine while a node is down, so they carry no stack trace. */
    public RpcException(String message) {
        super(message, null, false, false);
    }
}
