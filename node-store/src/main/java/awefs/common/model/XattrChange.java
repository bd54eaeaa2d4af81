package awefs.common.model;

import java.util.Optional;

/** Sets an extended attribute, or without a value removes it. */
public record XattrChange(Name name, Optional<byte[]> value, boolean mustBeNew, boolean mustExist) {
    public static XattrChange removing(Name name) {
        return new XattrChange(name, Optional.empty(), false, false);
    }
}
