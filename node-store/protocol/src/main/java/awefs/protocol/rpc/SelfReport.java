package awefs.protocol.rpc;

import awefs.model.status.ReplicaStatus;
import awefs.model.status.Usage;
import awefs.protocol.codec.VolumeCodec;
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
        Packet request = Packet.of(MetaWire.Request.newBuilder().setStatus(true).build());
        return VolumeCodec.decode(
                node.handle(request).join().parse(MetaWire.Reply.parser()).getStatus());
    }
}
