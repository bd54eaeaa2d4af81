/**
 * A volume's nodes and network in memory, in simulated time. The clients, the state machine and the data service are
 * the real ones. An ordered log stands in for Ratis, and maps for RocksDB.
 */
package awefs.simulation.cluster;
