package awefs.protocol.codec;

import awefs.model.fs.CachedName;
import awefs.model.fs.Checked;
import awefs.model.fs.Errno;
import awefs.wire.Queries;
import java.util.List;
import java.util.Optional;
import java.util.function.Function;

/** A question to the metadata, and how to read its answer. Reading a refusal throws an {@code ErrnoException}. */
public record Query<A>(Queries.Query message, Function<Queries.Answer, A> reader) {
    static <A> Query<A> of(Queries.Query.Builder message, Function<Queries.Answer, A> reader) {
        return new Query<>(message.build(), answer -> {
            if (answer.getErrno() != 0) {
                throw Errno.of(answer.getErrno()).exception();
            }
            return reader.apply(answer);
        });
    }

    /** The same question, and at the same moment whether these names still lead where they did. */
    public Query<Checked<A>> checking(List<CachedName> names) {
        Queries.Query.Builder checked = message.toBuilder();
        names.forEach(name -> checked.addExpected(NameOps.encode(name.link(), name.inode())));
        return new Query<>(
                checked.build(),
                answer -> new Checked<>(
                        answer.getNamesChanged(),
                        answer.getErrno() == 0 ? Optional.of(reader.apply(answer)) : Optional.empty(),
                        answer.getErrno() == 0 ? Errno.EIO : Errno.of(answer.getErrno())));
    }
}
