package awefs.directory;

import java.util.Map;

/**
 * The result of a scan.
 *
 * @param unwrittenLength how long the value is if nothing has been written: a hole in a file still has a length
 */
public record Snapshot(Register register, Map<StripeId, Stripe> stripes, int unwrittenLength) {
    public Value current() {
        return valueOf(register.current());
    }

    public Value highestRead(ClientId reader, long index) {
        return valueOf(register.highestRead(reader, index));
    }

    private Value valueOf(Pointer pointer) {
        return new Value(pointer.isNull() ? pointer.withLength(unwrittenLength) : pointer, stripes);
    }
}
