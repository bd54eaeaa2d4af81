package awefs.simulation.volume;

import awefs.simulation.kernel.Kernel;
import awefs.vfs.kernel.Caller;

/** Programs of one kind, and the model that their results must fit. Each has a directory of its own. */
interface Workload {
    String directory();

    /** Makes its first files. */
    default void prepare(Kernel kernel, Caller caller) {}

    /** One round of a program on a mount. It may fail at any call, or be killed there. */
    void step(int mount, Kernel kernel, Caller caller);

    /** Runs on each mount once the faults have ended, to settle what they left in doubt. */
    default void settle(int mount, Kernel kernel, Caller caller) {}

    /** Checks all that it has stored, while nothing changes it. */
    void verify(Kernel kernel, Caller caller);

    /** Deletes all that holds data. */
    default void clear(Kernel kernel, Caller caller) {
        kernel.list(caller, directory()).forEach(name -> kernel.unlink(caller, directory() + "/" + name));
    }
}
