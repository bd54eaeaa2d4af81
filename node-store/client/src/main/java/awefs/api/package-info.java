/** The public Java API. It is kept compatible; every other package may change in any release. */
@NullMarked
package awefs.api;

import org.jspecify.annotations.NullMarked;
