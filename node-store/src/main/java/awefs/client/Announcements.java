package awefs.client;

import awefs.coding.Digest;
import awefs.coding.VolumeKey;
import awefs.config.RefusedException;
import awefs.data.DirectoryClient;
import awefs.directory.NodeId;
import awefs.leaderless.Membership;
import awefs.register.Futures;
import awefs.register.UnavailableException;
import awefs.rpc.Packet;
import awefs.wire.Records;
import java.nio.ByteBuffer;
import java.security.MessageDigest;
import java.time.Duration;
import java.util.Arrays;
import java.util.Comparator;
import java.util.List;
import java.util.Optional;
import java.util.concurrent.CompletableFuture;
import java.util.function.Predicate;

/**
 * How clients find the members of the leaderless directory without the metadata: each member keeps a sealed list of
 * them. A liar can show an old list, which only costs a retry, because the nodes of an old epoch refuse to serve.
 */
public record Announcements(Members members, VolumeKey key, int t) {
    /** Returns once enough members have the list that every later discovery finds it. */
    public void publish(Records.DirectoryMembers directory) {
        byte[] list = directory.toByteArray();
        byte[] sealed = ByteBuffer.allocate(Digest.BYTES + list.length)
                .put(seal(list))
                .put(list)
                .array();
        List<CompletableFuture<Boolean>> told = Members.daemons(directory.getMembersList()).stream()
                .map(member ->
                        node(member).announce(directory.getEpoch(), sealed).handle((done, failure) -> failure == null))
                .toList();
        if (told.stream().filter(done -> !done.join()).count() > t) {
            throw new UnavailableException("too few data nodes took note of the register directory's members");
        }
    }

    /** The latest list that the known data nodes show, or nothing if the directory has never been started. */
    public Optional<Records.DirectoryMembers> discover(Duration patience) {
        List<Records.Member> asked = Members.daemons(members.list(Records.Member.Role.DATA));
        List<byte[]> answers = Futures.await(Retries.within(patience, "reach the data nodes", () -> {
            List<CompletableFuture<byte[]>> calls =
                    asked.stream().map(member -> node(member).discover()).toList();
            // One authentic list leads on to the right nodes, whereas it takes all but t to show that there is none.
            Predicate<List<byte[]>> enough = some -> some.size() >= asked.size() - t
                    || (calls.stream().allMatch(CompletableFuture::isDone)
                            && latest(some).isPresent());
            return Quorum.of(calls, enough, "too few of them answer");
        }));
        Optional<Records.DirectoryMembers> latest = latest(answers);
        if (latest.isEmpty()
                && answers.stream().filter(answer -> answer.length > 0).count() > t) {
            throw new RefusedException(
                    "the volume key does not fit what the data nodes hold; restore it from your copy");
        }
        return latest;
    }

    /** The latest list that any known data node shows. It hears them all out, and needs no quorum. */
    public Optional<Records.DirectoryMembers> latestOfAll() {
        return latest(Members.daemons(members.list(Records.Member.Role.DATA)).stream()
                .map(member -> node(member).discover())
                .toList()
                .stream()
                .flatMap(answer -> Futures.awaitOptional(answer).stream())
                .toList());
    }

    private Optional<Records.DirectoryMembers> latest(List<byte[]> answers) {
        return answers.stream()
                .flatMap(answer -> unseal(answer).stream())
                .max(Comparator.comparingLong(Records.DirectoryMembers::getEpoch));
    }

    private Optional<Records.DirectoryMembers> unseal(byte[] sealed) {
        byte[] list = Arrays.copyOfRange(sealed, Math.min(Digest.BYTES, sealed.length), sealed.length);
        return MessageDigest.isEqual(Arrays.copyOf(sealed, Digest.BYTES), seal(list))
                ? Optional.of(Packet.parse(list, Records.DirectoryMembers.parser()))
                : Optional.empty();
    }

    private byte[] seal(byte[] list) {
        return key.derive("directory members", list);
    }

    private DirectoryClient node(Records.Member member) {
        return members.directory(new NodeId(member.getName()));
    }

    public Membership membership(Records.DirectoryMembers directory) {
        return new Membership(
                directory.getEpoch(),
                Members.daemons(directory.getMembersList()).stream()
                        .map(member -> new NodeId(member.getName()))
                        .toList(),
                t);
    }
}
