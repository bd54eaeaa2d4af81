package awefs.model.fs;

import java.util.Optional;

/**
 * Sets an extended attribute, or without a value removes it.
 *
 * @param dropsSetgid for an access ACL, which changes the mode as {@code chmod} does
 */
public record XattrChange(
        Name name, Optional<byte[]> value, boolean mustBeNew, boolean mustExist, boolean dropsSetgid) {
    public static XattrChange removing(Name name) {
        return new XattrChange(name, Optional.empty(), false, false, false);
    }
}
