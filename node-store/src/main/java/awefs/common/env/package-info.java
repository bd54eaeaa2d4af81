/**
 * Time, chance and threads. Other code gets them as an {@link awefs.common.env.Environment}, so that a simulator can
 * put its own in their place.
 */
@NullMarked
package awefs.common.env;

import org.jspecify.annotations.NullMarked;
