import static java.nio.charset.StandardCharsets.UTF_8;

import awefs.api.Registers;
import java.io.IOException;
import java.nio.file.Path;

/** Run with: java -cp 'tools/target/awefs/lib/*' docs/examples/RegisterExample.java VOLUME.toml */
public class RegisterExample {
    public static void main(String[] arguments) throws IOException {
        try (Registers registers = Registers.open(Path.of(arguments[0]))) {
            registers.put("greeting", "hello".getBytes(UTF_8));
            System.out.println(new String(registers.get("greeting").orElseThrow(), UTF_8));
        }
    }
}
