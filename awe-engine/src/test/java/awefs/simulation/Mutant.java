package awefs.simulation;

import java.io.IOException;
import java.io.InputStream;
import java.lang.reflect.Constructor;
import java.lang.reflect.InvocationTargetException;
import java.lang.reflect.Method;
import java.nio.file.Files;
import java.nio.file.Path;
import java.util.Map;
import java.util.regex.Pattern;
import java.util.stream.Stream;
import javax.tools.ToolProvider;

/** The product with one source file changed, in a class loader of its own. */
public final class Mutant extends ClassLoader {
    private final Path patchedClasses;

    private Mutant(Path patchedClasses) {
        super(Mutant.class.getClassLoader());
        this.patchedClasses = patchedClasses;
    }

    /** Compiles the patched file, such as {@code directory/Entry}, into {@code scratch}. */
    static Mutant compile(String file, String original, String replacement, Path scratch) throws IOException {
        return compile(Path.of("src/main/java/awefs", file + ".java"), Map.of(original, replacement), scratch);
    }
    /** Each key of {@code replacements} must occur exactly once in the file. */
    public static Mutant compile(Path path, Map<String, String> replacements, Path scratch) throws IOException {
        String source = Files.readString(path);
        for (String original : replacements.keySet()) {
            if (source.split(Pattern.quote(original), -1).length != 2) {
                throw new IllegalStateException(
                        path + " no longer has exactly one \"" + original + "\"; update the mutant");
            }
            source = source.replace(original, replacements.get(original));
        }
        Path patched = Files.writeString(scratch.resolve(path.getFileName()), source);
        String[] arguments = {
            "-proc:none", "-cp", System.getProperty("java.class.path"), "-d", scratch.toString(), patched.toString()
        };
        if (ToolProvider.getSystemJavaCompiler().run(null, null, null, arguments) != 0) {
            throw new IllegalStateException("the mutant of " + path + " does not compile");
        }
        return new Mutant(scratch);
    }

    /** Runs one method of a test class against this mutant, and throws what it throws. */
    public void run(String className, String methodName, String... arguments) throws Throwable {
        Constructor<?> constructor = loadClass(className).getDeclaredConstructor();
        Class<?>[] types = Stream.of(arguments).map(String::getClass).toArray(Class<?>[]::new);
        Method method = constructor.getDeclaringClass().getDeclaredMethod(methodName, types);
        constructor.setAccessible(true);
        method.setAccessible(true);
        try {
            method.invoke(constructor.newInstance(), (Object[]) arguments);
        } catch (InvocationTargetException e) {
            throw e.getCause();
        }
    }

    @Override
    protected Class<?> loadClass(String name, boolean resolve) throws ClassNotFoundException {
        if (!name.startsWith("awefs.")) {
            return super.loadClass(name, resolve);
        }
        Class<?> loaded = findLoadedClass(name);
        if (loaded != null) {
            return loaded;
        }
        String file = name.replace('.', '/') + ".class";
        Path patched = patchedClasses.resolve(file);
        try (InputStream in = Files.exists(patched) ? Files.newInputStream(patched) : getResourceAsStream(file)) {
            if (in == null) {
                throw new ClassNotFoundException(name);
            }
            byte[] bytes = in.readAllBytes();
            return defineClass(name, bytes, 0, bytes.length);
        } catch (IOException e) {
            throw new ClassNotFoundException(name, e);
        }
    }
}
