/**
 * Reads and writes the files that hold keys, which a passphrase may protect. It touches the local disk and the
 * terminal.
 */
@NullMarked
package awefs.config.secret;

import org.jspecify.annotations.NullMarked;
