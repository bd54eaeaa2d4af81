package awefs.upkeep.backup;

import static java.util.Objects.requireNonNull;

import awefs.coding.VolumeKey;
import awefs.config.text.FileTrees;
import awefs.config.text.FormatVersion;
import awefs.config.text.RefusedException;
import awefs.protocol.codec.RowCodec;
import java.io.BufferedInputStream;
import java.io.DataInputStream;
import java.io.DataOutputStream;
import java.io.EOFException;
import java.io.IOException;
import java.io.InputStream;
import java.nio.ByteBuffer;
import java.nio.file.Files;
import java.nio.file.Path;
import java.nio.file.StandardCopyOption;
import java.security.GeneralSecurityException;
import java.time.Instant;
import java.util.List;
import java.util.function.Consumer;
import java.util.random.RandomGenerator;
import javax.crypto.AEADBadTagException;
import javax.crypto.Cipher;
import javax.crypto.spec.GCMParameterSpec;
import javax.crypto.spec.SecretKeySpec;

/**
 * A backup in a file: {@code AWEB}, the format version, a random salt, and then records. Each is its length and its
 * AES-GCM ciphertext, under a key derived from the salt and a nonce that counts. The parts are followed by an empty
 * record and the time, so that a file that was cut short is noticed.
 */
record FileBackup(Path file, VolumeKey key, RandomGenerator random) implements StoredBackup {
    private static final int MAGIC = 0x41574542;
    private static final int SALT_BYTES = 32;
    private static final int MAX_RECORD_BYTES = 32 << 20;

    @Override
    public String name() {
        return file.toString();
    }

    /** The file that was there stays whole until {@link Writer#finish} has returned. */
    Writer write() {
        try {
            if (Files.exists(file) && !isBackup()) {
                throw new RefusedException(file + " exists and is not a backup; choose another path");
            }
            return new Writer();
        } catch (IOException e) {
            throw RefusedException.cannot("write", file, e);
        }
    }

    private boolean isBackup() throws IOException {
        try (InputStream in = Files.newInputStream(file)) {
            byte[] start = in.readNBytes(Integer.BYTES);
            return start.length == 0
                    || (start.length == Integer.BYTES && ByteBuffer.wrap(start).getInt() == MAGIC);
        }
    }

    @Override
    public BackupRows load() {
        return BackupRows.gather(onRow ->
                new BackupRows.Origin(readParts(part -> RowCodec.rows(part).forEach(onRow)), List.of()));
    }

    Instant readParts(Consumer<byte[]> onPart) {
        try (DataInputStream in = new DataInputStream(new BufferedInputStream(Files.newInputStream(file)))) {
            if (in.readInt() != MAGIC) {
                throw new RefusedException(file + " is not an AWEFS backup; check the path");
            }
            FormatVersion.require(file, in.readInt());
            byte[] salt = in.readNBytes(SALT_BYTES);
            byte[] first = record(in);
            byte[] secret = secretOpening(first, salt);
            long records = 0;
            for (byte[] part = open(first, secret, records++);
                    part.length > 0;
                    part = open(record(in), secret, records++)) {
                onPart.accept(part);
            }
            return Instant.ofEpochMilli(
                    ByteBuffer.wrap(open(record(in), secret, records)).getLong());
        } catch (EOFException e) {
            throw new RefusedException(file + " is cut short or damaged; use another copy", e);
        } catch (GeneralSecurityException e) {
            throw new RefusedException(file + " is damaged; use another copy", e);
        } catch (IOException e) {
            throw RefusedException.cannot("read", file, e);
        }
    }

    /** The file does not say which generation of the key it has. */
    private byte[] secretOpening(byte[] first, byte[] salt) throws GeneralSecurityException {
        for (int generation = key.newestGeneration(); ; generation--) {
            try {
                byte[] secret = secret(generation, salt);
                open(first, secret, 0);
                return secret;
            } catch (AEADBadTagException e) {
                if (generation == 0) {
                    throw new RefusedException(
                            file + " is a backup of another volume or a newer key, or is damaged; "
                                    + "use another copy, or the directory in which the volume was created",
                            e);
                }
            }
        }
    }

    private byte[] secret(int generation, byte[] salt) {
        return key.generation(generation).derive("backup file", salt);
    }

    private static byte[] open(byte[] record, byte[] secret, long number) throws GeneralSecurityException {
        return cipher(Cipher.DECRYPT_MODE, secret, number).doFinal(record);
    }

    private static byte[] record(DataInputStream in) throws IOException {
        int length = in.readInt();
        byte[] sealed = in.readNBytes(Math.max(0, Math.min(length, MAX_RECORD_BYTES)));
        if (sealed.length < Math.max(16, Math.min(length, MAX_RECORD_BYTES))) {
            throw new EOFException();
        }
        return sealed;
    }

    private static Cipher cipher(int mode, byte[] secret, long number) throws GeneralSecurityException {
        Cipher cipher = Cipher.getInstance("AES/GCM/NoPadding");
        byte[] nonce = ByteBuffer.allocate(12).putLong(number).array();
        cipher.init(mode, new SecretKeySpec(secret, "AES"), new GCMParameterSpec(128, nonce));
        return cipher;
    }

    /** Writes beside the file, and takes its place only when whole and on disk. */
    final class Writer implements AutoCloseable {
        private final Path directory = requireNonNull(file.toAbsolutePath().getParent());
        private final Path draft = Files.createTempFile(directory, ".backup", ".tmp");
        private final DataOutputStream out = new DataOutputStream(Files.newOutputStream(draft));
        private final byte[] salt = new byte[SALT_BYTES];
        private final byte[] secret;
        private long records;

        private Writer() throws IOException {
            random.nextBytes(salt);
            secret = secret(key.newestGeneration(), salt);
            out.writeInt(MAGIC);
            out.writeInt(FormatVersion.LATEST);
            out.write(salt);
        }

        void add(byte[] part) {
            try {
                byte[] sealed = cipher(Cipher.ENCRYPT_MODE, secret, records++).doFinal(part);
                out.writeInt(sealed.length);
                out.write(sealed);
            } catch (IOException e) {
                throw RefusedException.cannot("write", file, e);
            } catch (GeneralSecurityException e) {
                throw new IllegalStateException("every Java runtime has AES-GCM", e);
            }
        }

        void finish(Instant taken) {
            add(new byte[0]);
            add(ByteBuffer.allocate(Long.BYTES).putLong(taken.toEpochMilli()).array());
            try {
                out.close();
                FileTrees.sync(draft);
                Files.move(draft, file, StandardCopyOption.ATOMIC_MOVE);
                FileTrees.sync(directory);
            } catch (IOException e) {
                throw RefusedException.cannot("write", file, e);
            }
        }

        @Override
        public void close() {
            try {
                out.close();
                Files.deleteIfExists(draft);
            } catch (IOException e) {
                throw RefusedException.cannot("remove", draft, e);
            }
        }
    }
}
