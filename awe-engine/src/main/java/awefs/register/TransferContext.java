package awefs.register;

/** What the uploads and downloads of one client share. */
record TransferContext(DataNodes nodes, Scheduler scheduler, Tuning tuning, NodeHealth health, Stragglers stragglers) {
    TransferContext(DataNodes nodes, Scheduler scheduler, Tuning tuning) {
        this(nodes, scheduler, tuning, new NodeHealth(scheduler), new Stragglers(tuning.stragglerBytes()));
    }
}
