package awefs.protocol.rpc;

import awefs.config.volume.VolumeConfig;
import awefs.env.Environment;

/** What a client gets from the machine that it runs on. */
public interface Host {
    Environment env();

    /** Connections that show the credentials which a volume file names. */
    Dialer dialer(VolumeConfig config);
}
