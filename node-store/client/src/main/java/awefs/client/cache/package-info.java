/**
 * Keeps fetched ciphertext on a local disk. It touches only its own directory, and nothing trusts what it reads there.
 */
@NullMarked
package awefs.client.cache;

import org.jspecify.annotations.NullMarked;
