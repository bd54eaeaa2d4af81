/**
 * What the data node and the metadata node have in common. Both answer clients, call none, and hold no key to the
 * files.
 */
@NullMarked
package awefs.daemon;

import org.jspecify.annotations.NullMarked;
