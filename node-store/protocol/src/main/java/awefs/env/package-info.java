/**
 * Time, chance and threads. Other code gets them as an {@link awefs.env.Environment}, so that a simulator can put its
 * own in their place.
 */
@NullMarked
package awefs.env;

import org.jspecify.annotations.NullMarked;
