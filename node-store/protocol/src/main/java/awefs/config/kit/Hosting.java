package awefs.config.kit;

/** Who runs the nodes of a volume. A recovery kit stores these names. */
public enum Hosting {
    /** They run inside the volume's one mount. */
    EMBEDDED,
    /** {@code aweadm cluster up} runs them on this machine. */
    CLUSTER,
    /** The operator runs each of them with {@code aweadm node run}. */
    HOSTS
}
