package awefs.upkeep.recode;

import awefs.client.MetaClient;
import awefs.client.registers.RegisterClient;
import awefs.config.text.RefusedException;
import awefs.model.status.Cursor;
import awefs.protocol.codec.UpkeepRecord;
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
    public static boolean isUnfinished(MetaClient meta, String job) {
        return !meta.ask(UpkeepRecord.unfinished(job).read()).equals(Cursor.START);
    }

    /** While a reshape is unfinished: the most fragments that a stripe may have. Otherwise 0. */
    public static int widestUnfinished(MetaClient meta) {
        return (int) meta.ask(UpkeepRecord.unfinished(Recoding.RESHAPE).read()).doneBytes();
    }

    /** Two runs would undo each other's work. One that was killed keeps the duty until its lease has run out. */
    void alone(Runnable steps) {
        if (run.isDryRun()) {
            steps.run();
            return;
        }
        if (run.meta().volume().directory().epoch() > 0) {
            // The named registers are part of the job.
            RegisterClient.requireSlot(run.config());
        }
        if (run.awaitClaim(DUTY, run.meta().sessions().lease().multipliedBy(2))) {
            try {
                steps.run();
            } finally {
                run.records().resign(DUTY);
            }
        } else {
            run.fail("another reshape or re-encryption is running; wait for it or stop it, and run this again");
        }
    }

    /** The goal is a generation of the key, or a {@code k}. */
    void begin(int goal, int widest) {
        run.meta()
                .run(UpkeepRecord.unfinished(job)
                        .write(new Cursor(ByteString.EMPTY, widest, Integer.toString(goal), List.of())));
    }

    boolean hasGoal(int goal) {
        return run.meta()
                .ask(UpkeepRecord.unfinished(job).read())
                .circumstances()
                .equals(Integer.toString(goal));
    }

    /** A run that has slept past its lease may find that another has begun, or even ended, meanwhile. */
    void requireHeld(int goal) {
        if (!run.records().claim(DUTY) || !hasGoal(goal)) {
            throw new RefusedException(
                    "another reshape or re-encryption has taken over from this one; see aweadm status");
        }
    }

    void end() {
        run.meta().run(UpkeepRecord.unfinished(job).write(Cursor.START));
    }
}
