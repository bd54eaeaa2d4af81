package awefs.meta.state;

import static java.nio.charset.StandardCharsets.UTF_8;

import awefs.directory.ClientId;
import awefs.meta.Errno;
import awefs.meta.ErrnoException;
import awefs.wire.Queries;
import awefs.wire.Records;
import java.util.Optional;

/** Answers one query from one moment of the store. */
final class QueryRun {
    private QueryRun() {}

    static Queries.Answer answer(Tables tables, Exports exports, Queries.Query query) {
        long index = tables.appliedIndex();
        Queries.Answer.Builder answer = Queries.Answer.newBuilder().setIndex(index);
        Records.Volume volume = tables.volume.get(Shelf.ONLY);
        if (volume == null) {
            return answer.setUnformatted(true).build();
        }
        Step step = Step.begin(tables, volume, index, ClientId.NONE, Records.Time.getDefaultInstance());
        answer.setEpoch(volume.getEpoch())
                .setNamesChanged(!query.getExpectedList().stream().allMatch(new Tree(step)::leadsTo));
        try {
            fill(step, exports, query, answer);
        } catch (ErrnoException e) {
            answer.setErrno(e.errno().number());
        }
        return answer.build();
    }

    private static void fill(Step step, Exports exports, Queries.Query query, Queries.Answer.Builder answer) {
        switch (query.getKindCase()) {
            case VOLUME ->
                answer.setVolume(step.volume()).setTotals(step.tables().totals());
            case LOOKUP -> answer.addInodes(new Tree(step).lookup(query.getLookup()));
            case INODES ->
                query.getInodes()
                        .getIdsList()
                        .forEach(id ->
                                Optional.ofNullable(step.inodes().find(id)).ifPresent(answer::addInodes));
            case BLOCKS -> new Content(step).blocks(query.getBlocks(), answer);
            case SCAN -> new Content(step).scan(query.getScan(), answer);
            case READ_DIRECTORY -> new Tree(step).list(query.getReadDirectory(), answer);
            case XATTR -> answer.setValue(new Properties(step).xattr(query.getXattr()));
            case TEST_LOCK ->
                Optional.ofNullable(new LockTable(step)
                                .conflict(
                                        query.getTestLock().getInode(),
                                        query.getTestLock().getLock()))
                        .ifPresent(answer::setConflict);
            case STRIPES -> new Fragments(step).list(query.getStripes(), answer);
            case UNUSED -> answer.addAllUnusedKeys(new Fragments(step).unused(query.getUnused()));
            case NOTE ->
                Optional.ofNullable(step.tables().notes.get(query.getNote().getBytes(UTF_8)))
                        .ifPresent(note -> answer.setValue(note.getValue()));
            case WASTEFUL_FROM -> new Content(step).wasteful(query.getWastefulFrom(), answer);
            case EXPORT -> answer.setRows(exports.page(query.getExport()));
            case LEASES_BELOW -> answer.addAllLeases(new Leases(step).below(query.getLeasesBelow()));
            case KIND_NOT_SET -> throw Errno.EOPNOTSUPP.exception();
        }
    }
}
