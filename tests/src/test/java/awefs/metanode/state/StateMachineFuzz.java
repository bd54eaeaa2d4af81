package awefs.metanode.state;

import static org.assertj.core.api.Assertions.assertThat;

import awefs.directory.ClientId;
import awefs.directory.FileChange;
import awefs.fuzz.FuzzTarget;
import awefs.model.fs.InodeId;
import awefs.model.fs.Mode;
import awefs.protocol.rpc.Packet;
import awefs.protocol.rpc.RpcException;
import awefs.wire.Commands;
import awefs.wire.Queries;
import com.google.protobuf.MessageLite;
import com.google.protobuf.Parser;
import java.nio.file.Path;
import java.util.List;
import java.util.Optional;
import java.util.stream.Stream;

/**
 * The input as a command and as a query, which reaches the decoders of changes, stripes and stored rows. An exception
 * from either would stop every replica at every replay.
 */
public final class StateMachineFuzz implements FuzzTarget {
    private final StateMachineBed bed;
    private ClientId client;

    public StateMachineFuzz(Path directory) {
        bed = new StateMachineBed(directory);
        client = bed.join();
        long file = bed.make(client, 1, "file", Mode.REGULAR);
        bed.append(client, file, 10);
        bed.change(client, file, new FileChange.Truncate(4));
        bed.make(client, 1, "gone", Mode.REGULAR);
        bed.unlink(client, "gone");
        bed.renew(client, 5, file);
    }

    @Override
    public List<byte[]> samples() {
        Queries.Query blocks = Queries.Query.newBuilder()
                .setBlocks(Queries.Blocks.newBuilder().setInode(2))
                .build();
        return Stream.<MessageLite>concat(
                        bed.log.stream().flatMap(batch -> batch.getCommandsList().stream()), Stream.of(blocks))
                .map(MessageLite::toByteArray)
                .toList();
    }

    @Override
    public void accept(byte[] input) {
        parse(input, Queries.Query.parser())
                .ifPresent(query -> assertThat(bed.store.machine().chain().answer(query, Long.MAX_VALUE))
                        .isPresent());
        parse(input, Commands.Command.parser()).ifPresent(command -> {
            assertThat(bed.batch(client, command.toBuilder()).getStatus())
                    .isEqualTo(Commands.BatchResult.Status.APPLIED);
            if (command.hasLeave()) {
                client = bed.join();
            }
            assertThat(bed.exists(InodeId.ROOT.value())).isTrue();
        });
    }

    private static <T> Optional<T> parse(byte[] input, Parser<T> parser) {
        try {
            return Optional.of(Packet.parse(input, parser));
        } catch (RpcException malformed) {
            return Optional.empty();
        }
    }
}
