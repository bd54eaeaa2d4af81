/** The bytes of an open file: write buffers, parallel upload, cached pointers and read-ahead. It knows no names. */
@NullMarked
package awefs.file;

import org.jspecify.annotations.NullMarked;
