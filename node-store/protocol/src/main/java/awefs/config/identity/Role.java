package awefs.config.identity;

import java.util.Locale;
import java.util.stream.Stream;

/** What a certificate allows its holder to be. */
public enum Role {
    CLIENT,
    DATA,
    META;

    @Override
    public String toString() {
        return name().toLowerCase(Locale.ROOT);
    }

    public static Role parse(String text) {
        return Stream.of(values())
                .filter(role -> role.toString().equalsIgnoreCase(text))
                .findFirst()
                .orElseThrow(() -> new IllegalArgumentException("use \"data\" or \"meta\""));
    }
}
