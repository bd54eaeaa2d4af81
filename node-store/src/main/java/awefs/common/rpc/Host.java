package awefs.common.rpc;

import awefs.common.config.VolumeConfig;
import awefs.common.env.Environment;

/** What a client gets from the machine that it runs on. */
public interface Host {
    Environment env();

    /** Connections that show the credentials which a volume file names. */
    Dialer dialer(VolumeConfig config);
}
