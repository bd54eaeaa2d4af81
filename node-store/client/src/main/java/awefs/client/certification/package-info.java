/** With Byzantine metadata: accepts only what 2f+1 replicas say alike, and acts against those that lie or stall. */
@NullMarked
package awefs.client.certification;

import org.jspecify.annotations.NullMarked;
