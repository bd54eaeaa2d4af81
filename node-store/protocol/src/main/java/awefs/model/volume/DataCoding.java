package awefs.model.volume;

import awefs.coding.Redundancy;

/**
 * How a volume makes new stripes.
 *
 * @param k 0 while it is the one that the volume began with
 */
public record DataCoding(int k, Keyring keyring) {
    public static final DataCoding ORIGINAL = new DataCoding(0, Keyring.NONE);

    public Redundancy redundancy(Redundancy original) {
        return k == 0 ? original : new Redundancy(original.t(), k);
    }

    public DataCoding with(Keyring other) {
        return other.serial() > keyring.serial() ? new DataCoding(k, other) : this;
    }
}
