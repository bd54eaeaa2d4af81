/** Reads and writes small files of settings, and words what is wrong with them. It touches only the local disk. */
@NullMarked
package awefs.config.text;

import org.jspecify.annotations.NullMarked;
