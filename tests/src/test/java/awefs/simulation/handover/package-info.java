/** Simulates two machines that take turns at a volume on passive nodes. */
package awefs.simulation.handover;
