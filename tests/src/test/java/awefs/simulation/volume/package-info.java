/**
 * Whole volumes in the simulator: mounts run programs while the operator and upkeep work and faults strike. Each
 * program checks its own results against a model.
 */
package awefs.simulation.volume;
