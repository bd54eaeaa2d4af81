package awefs.upkeep.recode;

import awefs.client.VolumeClient;
import awefs.client.registers.RegisterClient;
import awefs.common.codec.Note;
import awefs.common.config.RefusedException;
import awefs.common.model.Cursor;
import awefs.upkeep.job.JobRun;
import com.google.protobuf.ByteString;
import java.util.List;

/** Lets one reshape or re-encryption run at a time, and remembers the goal of one that has not ended. */
public final class RecodingDuty {
    private static final String DUTY = "recoding";

    private final JobRun run;
    private final String job;

    RecodingDuty(JobRun run, String job) {
        this.run = run;
        this.job = job;
    }

    /** Whether this job has begun and not ended. Upkeep does not go on with it. */
    public static boolean isUnfinished(VolumeClient client, String job) {
        return !client.ask(Note.unfinished(job).read()).equals(Cursor.START);
    }

    /** While a reshape is unfinished: the most fragments that a stripe may have. Otherwise 0. */
    public static int widestUnfinished(VolumeClient client) {
        return (int) client.ask(Note.unfinished(Recoding.RESHAPE).read()).doneBytes();
    }

    /** Two runs would undo each other's work. One that was killed keeps the duty until its lease has run out. */
    void alone(Runnable steps) {
        if (run.isDryRun()) {
            steps.run();
            return;
        }
        if (run.client().volume().directory().epoch() > 0) {
            // The named registers are part of the job.
            RegisterClient.requireSlot(run.client().config());
        }
        if (run.awaitClaim(DUTY, run.client().sessions().lease().multipliedBy(2))) {
            try {
                steps.run();
            } finally {
                run.notes().resign(DUTY);
            }
        } else {
            run.fail("another reshape or re-encryption is running; wait for it or stop it, and run this again");
        }
    }

    /** The goal is a generation of the key, or a {@code k}. */
    void begin(int goal, int widest) {
        run.client()
                .run(Note.unfinished(job)
                        .write(new Cursor(ByteString.EMPTY, widest, Integer.toString(goal), List.of())));
    }

    boolean hasGoal(int goal) {
        return run.client().ask(Note.unfinished(job).read()).circumstances().equals(Integer.toString(goal));
    }

    /** A run that has slept past its lease may find that another has begun, or even ended, meanwhile. */
    void requireHeld(int goal) {
        if (!run.notes().claim(DUTY) || !hasGoal(goal)) {
            throw new RefusedException(
                    "another reshape or re-encryption has taken over from this one; see aweadm status");
        }
    }

    void end() {
        run.client().run(Note.unfinished(job).write(Cursor.START));
    }
}
