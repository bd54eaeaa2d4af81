package awefs.client.registers;

import awefs.client.connections.Connections;
import awefs.client.connections.Members;
import awefs.client.data.RegisterDirectoryClient;
import awefs.client.quorum.Quorum;
import awefs.client.quorum.Retries;
import awefs.coding.Digest;
import awefs.config.identity.Role;
import awefs.config.text.RefusedException;
import awefs.env.Environment;
import awefs.leaderless.Membership;
import awefs.model.volume.Keyring;
import awefs.model.volume.Member;
import awefs.model.volume.RegisterMembers;
import awefs.protocol.codec.VolumeCodec;
import awefs.register.UnavailableException;
import java.nio.ByteBuffer;
import java.security.MessageDigest;
import java.time.Duration;
import java.util.Arrays;
import java.util.List;
import java.util.Optional;
import java.util.concurrent.CompletableFuture;
import java.util.function.Predicate;

/**
 * How clients find the members of the leaderless directory without the metadata: each member keeps a sealed list of
 * them. A liar can show an old list, which only costs a retry, because the nodes of an old epoch refuse to serve.
 */
public final class RegisterAnnouncements {
    private final Connections connections;
    private final Environment env;
    private final Members members;
    private final int t;

    public RegisterAnnouncements(Connections connections) {
        this.connections = connections;
        this.env = connections.env();
        this.members = connections.members();
        this.t = connections.config().redundancy().t();
    }
    /** Returns once enough members have the list that every later discovery finds it. */
    public void publish(RegisterMembers directory) {
        byte[] list = VolumeCodec.toBytes(directory);
        byte[] sealed = ByteBuffer.allocate(Digest.BYTES + list.length)
                .put(seal(list, directory.keyGeneration()))
                .put(list)
                .array();
        List<CompletableFuture<Boolean>> told = Member.daemons(directory.members()).stream()
                .map(member ->
                        node(member).announce(directory.epoch(), sealed).handle((done, failure) -> failure == null))
                .toList();
        if (told.stream().filter(done -> !env.await(done)).count() > t) {
            throw new UnavailableException("too few data nodes took note of the register directory's members");
        }
    }

    /** The latest list that the known data nodes show, or nothing if the directory has never been started. */
    public Optional<RegisterMembers> discover(Duration timeout) {
        List<Member> asked = Member.daemons(members.list(Role.DATA));
        List<byte[]> answers = env.await(Retries.within(env, timeout, "reach the data nodes", () -> {
            List<CompletableFuture<byte[]>> calls =
                    asked.stream().map(member -> node(member).discover()).toList();
            // One authentic list leads on to the right nodes, whereas it takes all but t to show that there is none.
            Predicate<List<byte[]>> enough = some -> some.size() >= asked.size() - t
                    || (calls.stream().allMatch(CompletableFuture::isDone)
                            && latest(some).isPresent());
            return Quorum.of(calls, enough, "too few of them answer");
        }));
        Optional<RegisterMembers> latest = latest(answers);
        if (latest.isEmpty()
                && answers.stream().filter(answer -> answer.length > 0).count() > t) {
            throw new RefusedException(
                    "the volume key does not fit what the data nodes hold; restore it from your copy, or after a rotation run aweadm renew for this client");
        }
        return latest;
    }

    /** The latest list that any known data node shows. It hears them all out, and needs no quorum. */
    public Optional<RegisterMembers> latestOfAll() {
        return latest(
                Member.daemons(members.list(Role.DATA)).stream()
                        .map(member -> node(member).discover())
                        .toList()
                        .stream()
                        .flatMap(answer -> env.awaitOptional(answer).stream())
                        .toList());
    }

    /** A revoked client can seal a list of any epoch, but only with an earlier key. */
    private Optional<RegisterMembers> latest(List<byte[]> answers) {
        return answers.stream().flatMap(answer -> unseal(answer).stream()).max(RegisterMembers.ORDER);
    }

    private Optional<RegisterMembers> unseal(byte[] sealed) {
        byte[] list = Arrays.copyOfRange(sealed, Math.min(Digest.BYTES, sealed.length), sealed.length);
        RegisterMembers claimed;
        try {
            claimed = VolumeCodec.directoryMembers(list);
        } catch (RuntimeException malformed) {
            return Optional.empty();
        }
        Keyring keyring = claimed.coding().keyring();
        boolean authentic = claimed.keyGeneration() >= 0
                && claimed.keyGeneration() <= keyring.generation()
                && connections.learn(keyring)
                && MessageDigest.isEqual(Arrays.copyOf(sealed, Digest.BYTES), seal(list, claimed.keyGeneration()));
        return authentic ? Optional.of(claimed) : Optional.empty();
    }

    private byte[] seal(byte[] list, int generation) {
        return connections.key().generation(generation).derive("directory members", list);
    }

    private RegisterDirectoryClient node(Member member) {
        return members.directory(member.id());
    }

    public Membership membership(RegisterMembers directory) {
        return new Membership(
                directory.epoch(),
                Member.daemons(directory.members()).stream()
                        .map(member -> member.id())
                        .toList(),
                t,
                directory.keyGeneration());
    }
}
