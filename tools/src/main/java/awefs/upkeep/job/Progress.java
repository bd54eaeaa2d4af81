package awefs.upkeep.job;

/** Hears how far a job has come. */
public interface Progress {
    Progress NONE = new Progress() {
        @Override
        public void begin(String phase, long totalBytes) {}

        @Override
        public void advance(long bytes) {}
    };

    /** Ends the phase before, if any. The total is an estimate, and 0 if there is none. */
    void begin(String phase, long totalBytes);

    /** May be called from several threads. */
    void advance(long bytes);
}
