/**
 * The paper's own directory, and named whole-value registers on it: an atomic snapshot built from sealed, passive
 * entries on {@code 3t + 1} nodes, with no consensus and no public-key operation.
 *
 * <p>From the bottom: {@code Quorums} waits for nodes, {@code Rows} masks their lies, {@code AtomicSnapshot} scans,
 * {@code Slot} updates, and {@link awefs.leaderless.NamedRegisters} runs Algorithms 1 and 2. Like the rest of the
 * engine it has no sockets, disks, threads or clocks of its own.
 */
@NullMarked
package awefs.leaderless;

import org.jspecify.annotations.NullMarked;
