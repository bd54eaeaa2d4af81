package awefs.cli.admin;

import awefs.api.Registers;
import awefs.config.text.RefusedException;
import awefs.model.fs.Name;
import awefs.register.UnavailableException;
import java.io.FileDescriptor;
import java.io.FileOutputStream;
import java.io.IOException;
import java.io.InputStream;
import java.io.OutputStream;
import java.nio.file.Files;
import java.nio.file.Path;
import picocli.CommandLine.Command;
import picocli.CommandLine.Parameters;
import picocli.CommandLine.ParentCommand;

@Command(
        name = "register",
        description = "Writes and reads named registers, which need no metadata replica.",
        footer = "  echo hello | aweadm -c volume.toml register put greeting")
public final class RegisterCommands {
    private static final String STANDARD_STREAM = "-";

    @ParentCommand
    AdminContext aweadm;

    @Command(
            description = "Replaces a register's value, of up to 256 MiB, atomically.",
            footer = "  aweadm -c volume.toml register put settings settings.json")
    void put(
            @Parameters(index = "0", paramLabel = "NAME") String name,
            @Parameters(
                            index = "1",
                            paramLabel = "FILE",
                            arity = "0..1",
                            defaultValue = STANDARD_STREAM,
                            description = "Default: standard input.")
                    Path file) {
        use(registers -> registers.put(name, read(file)));
    }

    @Command(description = "Reads a register's latest value.", footer = "  aweadm -c volume.toml register get settings")
    void get(
            @Parameters(index = "0", paramLabel = "NAME") String name,
            @Parameters(
                            index = "1",
                            paramLabel = "FILE",
                            arity = "0..1",
                            defaultValue = STANDARD_STREAM,
                            description = "Default: standard output.")
                    Path file) {
        use(registers -> write(
                file,
                registers
                        .get(name)
                        .orElseThrow(() -> new RefusedException(
                                "the register " + Name.of(name) + " has never been written; check the name"))));
    }

    private interface Use {
        void accept(Registers registers) throws IOException;
    }

    private void use(Use use) {
        try (Registers registers = Registers.open(aweadm.config().file())) {
            use.accept(registers);
        } catch (IOException | IllegalArgumentException e) {
            throw new UnavailableException(String.valueOf(e.getMessage()));
        }
    }

    private static byte[] read(Path file) {
        boolean standard = file.toString().equals(STANDARD_STREAM);
        try (InputStream in = standard ? System.in : Files.newInputStream(file)) {
            byte[] value = !standard && Files.size(file) > Registers.MAX_VALUE_BYTES
                    ? null
                    : in.readNBytes(Registers.MAX_VALUE_BYTES + 1);
            if (value == null || value.length > Registers.MAX_VALUE_BYTES) {
                throw new RefusedException(
                        "a register holds at most 256 MiB; split the value, or store it as a file on a mount");
            }
            return value;
        } catch (IOException e) {
            throw RefusedException.cannot("read", file, e);
        }
    }

    /** Not through {@code System.out}, which would hide a failure to write. */
    private static void write(Path file, byte[] value) {
        boolean standard = file.toString().equals(STANDARD_STREAM);
        try (OutputStream out = standard ? new FileOutputStream(FileDescriptor.out) : Files.newOutputStream(file)) {
            out.write(value);
        } catch (IOException e) {
            throw RefusedException.cannot("write", standard ? Path.of("/dev/stdout") : file, e);
        }
    }
}
