package awefs.protocol.rpc;

import awefs.config.volume.VolumeConfig;
import awefs.env.Environment;
import awefs.link.TrafficLedger;

/** What a client gets from the machine that it runs on. */
public interface Host {
    Environment env();

    /** Connections that show the credentials which a volume file names. */
    Dialer dialer(VolumeConfig config);

    /** What all clients of a volume in this process have exchanged with its nodes. */
    TrafficLedger traffic(String volume);

    /**
     * Which machine this is.
     *
     * @param name for people
     * @param id tells machines of one name apart
     */
    record Machine(String name, String id) {}

    Machine machine();
}
