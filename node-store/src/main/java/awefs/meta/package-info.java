/** The terms that metadata replicas and their clients share: inodes, names, errors, limits and their encodings. */
@NullMarked
package awefs.meta;

import org.jspecify.annotations.NullMarked;
