package awefs.directory;

import static org.assertj.core.api.Assertions.assertThat;
import static org.assertj.core.api.Assertions.assertThatThrownBy;

import awefs.coding.Range;
import java.util.Arrays;
import java.util.SplittableRandom;
import org.junit.jupiter.api.Test;

/** Compares extents with an array that says, for each position, which byte of which stripe lies there. */
class ExtentsTest {
    private static final int SIZE = 40;
    private static final int HOLE = 0;

    private final SplittableRandom random = new SplittableRandom(1);
    private int lastStripe;

    private static int[] model(Extents extents) {
        int[] model = new int[SIZE];
        for (Extent extent : extents.list()) {
            for (int i = 0; i < extent.range().length(); i++) {
                model[extent.range().start() + i] = (int) extent.stripe().counter() * 1000 + extent.stripeOffset() + i;
            }
        }
        return model;
    }

    private Range anyRange() {
        int start = random.nextInt(SIZE);
        return new Range(start, random.nextInt(start, SIZE) + 1);
    }

    private Extents anyWrite() {
        return Extents.of(new Extent(anyRange(), new StripeId(ClientId.NONE, ++lastStripe), random.nextInt(100)))
                .punch(anyRange());
    }

    /** Applies a random operation, and checks it against the model. */
    private Extents change(Extents before) {
        int[] expected = model(before);
        Range range = anyRange();
        Extents after;
        switch (random.nextInt(6)) {
            case 0 -> {
                after = before.clip(range);
                Arrays.fill(expected, 0, range.start(), HOLE);
                Arrays.fill(expected, range.end(), SIZE, HOLE);
            }
            case 1 -> {
                after = before.punch(range);
                Arrays.fill(expected, range.start(), range.end(), HOLE);
            }
            default -> {
                Extents top = anyWrite();
                int[] written = model(top);
                after = before.overlay(top);
                Arrays.setAll(expected, i -> written[i] == HOLE ? expected[i] : written[i]);
            }
        }
        assertThat(model(after)).isEqualTo(expected);
        assertThat(after.bytes())
                .isEqualTo(
                        Arrays.stream(expected).filter(source -> source != HOLE).count());
        return after;
    }

    @Test
    void overlayPunchAndClipFollowTheModelAndJoinWhatTheyCan() {
        Extents extents = Extents.NONE;
        for (int step = 0; step < 5000; step++) {
            extents = change(extents);
            Range range = anyRange();
            assertThat(extents.punch(range).overlay(extents.clip(range))).isEqualTo(extents);
        }
    }

    @Test
    void aRewriteReplacesExactlyWhatHasNotChanged() {
        Extents original = Extents.NONE;
        for (int step = 0; step < 5000; step++) {
            original = change(original);
            Extents copy = anyWrite();
            Extents current = change(change(original));
            int[] before = model(original);
            int[] copied = model(copy);
            int[] expected = model(current);
            Arrays.setAll(
                    expected,
                    i -> expected[i] == before[i] && copied[i] != HOLE && i < current.end() ? copied[i] : expected[i]);

            assertThat(model(current.replaceUnchanged(original, copy))).isEqualTo(expected);
        }
    }

    @Test
    void refusesOverlappingExtents() {
        StripeId stripe = new StripeId(ClientId.NONE, 1);

        assertThatThrownBy(() ->
                        Extents.of(new Extent(new Range(0, 5), stripe, 0), new Extent(new Range(4, 6), stripe, 9)))
                .isInstanceOf(IllegalArgumentException.class);
    }
}
