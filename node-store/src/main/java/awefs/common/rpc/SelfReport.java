package awefs.common.rpc;

import awefs.common.codec.VolumeCodec;
import awefs.common.model.ReplicaStatus;
import awefs.common.model.Usage;
import awefs.wire.DataWire;
import awefs.wire.MetaWire;

/** Asks a node in this process how it is, as a client would. A node answers these at once. */
public final class SelfReport {
    private SelfReport() {}

    public static Usage.Report ofDataNode(Service node) {
        return DataMessages.usage(
                node.handle(Packet.of(DataMessages.usageRequest())).join().parse(DataWire.Reply.parser()));
    }

    public static ReplicaStatus ofReplica(Service node) {
        Packet request =
                Packet.of(MetaWire.Request.newBuilder().setStanding(true).build());
        return VolumeCodec.decode(
                node.handle(request).join().parse(MetaWire.Reply.parser()).getStanding());
    }
}
