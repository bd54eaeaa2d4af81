package awefs.upkeep.job;

import awefs.directory.NodeId;
import awefs.directory.Stripe;
import awefs.env.Environment;
import awefs.model.status.Cursor;
import awefs.upkeep.scan.StripePages;
import java.time.Duration;
import java.util.List;
import java.util.Optional;
import java.util.function.Consumer;

/** Takes a job through every stripe, a page at a time, and notes in the metadata how far it has come. */
public final class StripeWalk {
    private static final int MIN_STRIPES_PER_PAGE = 8;
    private static final int MAX_STRIPES_PER_PAGE = 128;

    /** A job steps aside only between pages, so they shrink when they take longer than this. */
    private static final Duration PAGE_TIME = Duration.ofSeconds(4);

    private static final Duration SAVE_EVERY = Duration.ofSeconds(1);

    private StripeWalk() {}

    /** A walk of this phase that was cut short in the same circumstances goes on. */
    public static void over(JobRun run, String phase, String circumstances, Consumer<List<Stripe>> onPage) {
        Environment env = run.env();
        Cursor saved = Optional.of(run.records().cursor(phase))
                .filter(found -> !run.isDryRun() && found.circumstances().equals(circumstances))
                .orElse(Cursor.START);
        saved.unchecked().forEach(node -> run.leaveUnchecked(new NodeId(node)));
        StripePages pages = new StripePages(run.meta(), false, saved.position());
        run.progress().begin(phase, Math.max(0, run.totals().stripeBytes() - saved.doneBytes()));
        if (!saved.position().isEmpty()) {
            run.say("went on from where an earlier run of \"" + phase + "\" stopped");
        }
        long doneBytes = saved.doneBytes();
        long savedAtNanos = env.nanoTime();
        int limit = run.isInBackground() ? MIN_STRIPES_PER_PAGE : MAX_STRIPES_PER_PAGE;
        for (List<Stripe> page = pages.next(limit); !page.isEmpty(); page = pages.next(limit)) {
            long startNanos = env.nanoTime();
            onPage.accept(page);
            boolean slow = run.isInBackground() && env.nanoTime() - startNanos > PAGE_TIME.toNanos();
            limit = slow ? Math.max(MIN_STRIPES_PER_PAGE, limit / 2) : Math.min(MAX_STRIPES_PER_PAGE, limit * 2);
            long pageBytes = page.stream().mapToLong(Stripe::storedLength).sum();
            run.progress().advance(pageBytes);
            doneBytes += pageBytes;
            boolean pause = run.isOverdue();
            if (!run.isDryRun() && (pause || env.nanoTime() - savedAtNanos > SAVE_EVERY.toNanos())) {
                run.records().setCursor(phase, new Cursor(pages.position(), doneBytes, circumstances, run.unchecked()));
                savedAtNanos = env.nanoTime();
            }
            if (pause) {
                throw new JobRun.Paused();
            }
        }
        if (!run.isDryRun()) {
            run.records().setCursor(phase, Cursor.START);
        }
    }
}
