package awefs.protocol.codec;

import awefs.model.fs.CachedName;
import awefs.model.fs.DelegatedException;
import awefs.model.fs.Errno;
import awefs.wire.Commands;
import java.util.List;
import java.util.function.Function;

/** A change to the metadata, and how to read what it did. */
public record Command<R>(Commands.Command message, Function<Commands.Result, R> reader) {
    static <R> Command<R> of(Commands.Command.Builder message, Function<Commands.Result, R> reader) {
        return new Command<>(message.build(), reader);
    }

    /** One that has nothing to say but that it was done. */
    static Command<Void> of(Commands.Command.Builder message) {
        return of(message, result -> null);
    }

    /** The same change, which also checks that these names still lead where they did. */
    public Command<R> expecting(List<CachedName> names) {
        Commands.Command.Builder checked = message.toBuilder();
        names.forEach(name -> checked.addExpected(NameOps.encode(name.link(), name.inode())));
        return of(checked, reader);
    }

    /** Fails with an {@code ErrnoException} if the command was refused. */
    public R read(Commands.Result result) {
        if (result.getDelegated()) {
            throw new DelegatedException();
        } else if (result.getErrno() != 0) {
            throw Errno.of(result.getErrno()).exception();
        }
        return reader.apply(result);
    }
}
