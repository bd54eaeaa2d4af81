/** What the commands share: parsers, output, logs and a daemon's life cycle. */
@NullMarked
package awefs.cli.support;

import org.jspecify.annotations.NullMarked;
