package awefs.e2e.mount;

import static org.assertj.core.api.Assertions.assertThat;
import static org.awaitility.Awaitility.await;

import awefs.e2e.Machine;
import java.io.IOException;
import java.io.UncheckedIOException;
import java.nio.file.Files;
import java.nio.file.StandardOpenOption;
import java.time.Duration;
import java.util.List;
import java.util.Map;
import java.util.Set;
import java.util.TreeMap;
import java.util.TreeSet;

/**
 * A program that keeps creating and deleting files in a directory, and a journal of what was acknowledged. It goes on
 * after errors, and uses no name twice.
 */
public final class FileWorkload {
    private static final String CONTENT = """
        import random
        def content(name):
            chance = random.Random(name)
            return chance.randbytes(chance.choice([10, 3000, 50000, 400000, 900000]))
        """;

    private static final String PROGRAM = CONTENT + """
        import itertools
        directory, run = '%s', '%s'
        chance, mine, journal = random.Random(run), [], open('journal', 'a', buffering=1)
        def attempt(verb, name, action):
            print('begin', name, file=journal)
            try: action(f'{directory}/{name}')
            except OSError as e: print('failed', name, e.errno, file=journal); time.sleep(0.3); return False
            print(verb, name, file=journal); return True
        for i in itertools.takewhile(lambda _: not os.path.exists('stop'), itertools.count()):
            name = f'{run}-{i}'
            if attempt('stored', name, lambda path: put(path, content(name))): mine.append(name)
            if len(mine) > 30: attempt('deleted', mine.pop(chance.randrange(20, len(mine))), os.unlink)
            time.sleep(0.02 if i < 20 else 0.25)
        """;

    private final Machine machine;
    private final String directory;
    private Machine.Running program;
    private int runs;

    /** The directory must exist only while the volume is mounted, so that no write lands under the mount point. */
    public FileWorkload(Machine machine, String directory) {
        this.machine = machine;
        this.directory = directory;
        machine.sh("touch journal");
    }

    public void start() {
        machine.sh("rm -f stop; mkdir -p " + directory);
        program = machine.startPython(PROGRAM.formatted(directory, "run" + ++runs), Duration.ofMinutes(20));
        awaitProgress(runs == 1 ? 20 : 1);
    }

    public void stop() {
        machine.sh("touch stop");
        Machine.Result result = program.await();
        assertThat(result.status()).as("%s", result).isZero();
    }

    public void awaitProgress(int files) {
        long before = count("stored");
        await().atMost(Duration.ofSeconds(100)).until(() -> count("stored") >= before + files);
    }

    long count(String verb) {
        return journal().stream().filter(line -> line.startsWith(verb + " ")).count();
    }

    public List<String> journal() {
        try {
            return Files.readAllLines(machine.path("journal"));
        } catch (IOException e) {
            throw new UncheckedIOException(e);
        }
    }

    /** The files whose last entry in the journal is this verb. */
    Set<String> lastSeen(String verb) {
        Map<String, String> last = new TreeMap<>();
        journal().stream()
                .map(line -> line.split(" "))
                .filter(words -> words.length > 1)
                .forEach(words -> last.put(words[1], words[0]));
        last.values().removeIf(seen -> !seen.equals(verb));
        return new TreeSet<>(last.keySet());
    }

    /** After a restore, nothing is promised of the files that were touched from this line of the journal on. */
    public void forgetSince(int line) {
        List<String> journal = journal();
        try {
            Files.write(
                    machine.path("journal"),
                    journal.subList(line, journal.size()).stream()
                            .map(entry -> "forgotten " + entry.split(" ")[1])
                            .toList(),
                    StandardOpenOption.APPEND);
        } catch (IOException e) {
            throw new UncheckedIOException(e);
        }
    }

    /** Every acknowledged write is there, and every acknowledged deletion holds. */
    public void verify(String mountedAt) {
        assertThat(lastSeen("stored")).isNotEmpty();
        machine.python(CONTENT
                + """
            for name in '%2$s'.split(): assert get(f'%1$s/{name}') == content(name), name
            same(set('%3$s'.split()) & set(os.listdir('%1$s')), set())
            """.formatted(
                        mountedAt, String.join(" ", lastSeen("stored")), String.join(" ", lastSeen("deleted"))));
    }
}
