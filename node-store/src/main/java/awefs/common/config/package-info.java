/** The files that describe a volume and its nodes: settings, keys and certificates. It touches only local disk. */
@NullMarked
package awefs.common.config;

import org.jspecify.annotations.NullMarked;
