package awefs.config.volume;

import awefs.coding.VolumeKey;
import awefs.config.secret.KeyFiles;
import awefs.config.text.RefusedException;
import java.nio.file.Files;
import java.nio.file.Path;
import java.util.HexFormat;
import java.util.List;
import java.util.stream.Collectors;

/** The file beside the volume key in which the operator's directory has every later generation, one on each line. */
public record KeyGenerations(Path file) {
    public KeyGenerations(VolumeConfig config) {
        this(config.keyFile().resolveSibling("generations.key"));
    }

    /** Reads the keys from generation 1 on. */
    public List<byte[]> read() {
        List<String> lines = Files.exists(file)
                ? KeyFiles.read(file)
                        .lines()
                        .map(String::strip)
                        .filter(line -> !line.isEmpty())
                        .toList()
                : List.of();
        if (!lines.stream().allMatch(line -> line.matches("\\p{XDigit}{" + 2 * VolumeKey.BYTES + "}"))) {
            throw new RefusedException(
                    file + " does not hold keys of 64 hex digits, one on each line; restore it from your copy");
        }
        return lines.stream().map(HexFormat.of()::parseHex).toList();
    }

    /** They are on disk when this returns. */
    public void write(List<byte[]> secrets) {
        KeyFiles.write(
                file,
                secrets.stream()
                        .map(secret -> HexFormat.of().formatHex(secret) + "\n")
                        .collect(Collectors.joining()));
    }
}
