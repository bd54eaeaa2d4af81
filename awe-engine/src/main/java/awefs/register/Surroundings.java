package awefs.register;

/** What the uploads and downloads of one client share. */
record Surroundings(DataNodes nodes, Scheduler scheduler, Tuning tuning, NodeHealth health, Stragglers stragglers) {
    Surroundings(DataNodes nodes, Scheduler scheduler, Tuning tuning) {
        this(nodes, scheduler, tuning, new NodeHealth(scheduler), new Stragglers(tuning.stragglerBytes()));
    }
}
