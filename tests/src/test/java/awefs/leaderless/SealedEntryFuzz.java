package awefs.leaderless;

import static java.nio.charset.StandardCharsets.UTF_8;
import static org.assertj.core.api.Assertions.assertThat;

import awefs.coding.VolumeKey;
import awefs.fuzz.FuzzTarget;
import java.util.List;

/** Only the very bytes that a client sealed get as far as the decoder of directory entries. */
public final class SealedEntryFuzz implements FuzzTarget {
    private final Seals seals = new Seals(new VolumeKey(new byte[VolumeKey.BYTES]));
    private final RegisterId register = seals.register("name");
    private final SealedEntry genuine = seals.seal(register, 1, 2, "body".getBytes(UTF_8));

    @Override
    public List<byte[]> samples() {
        return List.of(genuine.bytes());
    }

    @Override
    public void accept(byte[] input) {
        SealedEntry entry = new SealedEntry(1, 2, input);
        assertThat(seals.isAuthentic(register, entry)).isEqualTo(entry.equals(genuine));
    }
}
