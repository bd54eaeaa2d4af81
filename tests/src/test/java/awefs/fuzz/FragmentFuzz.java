package awefs.fuzz;

import static java.nio.charset.StandardCharsets.UTF_8;
import static org.assertj.core.api.Assertions.assertThat;

import awefs.coding.Digest;
import awefs.coding.Range;
import awefs.coding.StripeLayout;
import java.io.ByteArrayOutputStream;
import java.util.Arrays;
import java.util.List;

/** A data node's reply to a read, whole or of one cell, is accepted only if it is what was stored. */
final class FragmentFuzz implements FuzzTarget {
    private final StripeLayout layout = new StripeLayout(40, 1, 16);
    private final Range cell = new Range(16, 32);
    private final byte[] fragment =
            Arrays.copyOf("forty bytes, which make two cells and half".getBytes(UTF_8), layout.fragmentBytes());
    private final Digest checksum = layout.seal(fragment);

    private byte[] truth(Range cells) {
        ByteArrayOutputStream reply = new ByteArrayOutputStream();
        layout.request(cells).forEach(range -> reply.write(fragment, range.start(), range.length()));
        return reply.toByteArray();
    }

    @Override
    public List<byte[]> samples() {
        return List.of(truth(cell), truth(layout.body()));
    }

    @Override
    public void accept(byte[] input) {
        for (Range cells : List.of(cell, layout.body())) {
            assertThat(layout.answers(input, cells, checksum)).isEqualTo(Arrays.equals(input, truth(cells)));
        }
    }
}
