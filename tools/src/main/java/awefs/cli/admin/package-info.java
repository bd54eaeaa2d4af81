/**
 * The commands of {@code aweadm}, by subject. They parse and print, and leave the work to upkeep and the other tools.
 */
@NullMarked
package awefs.cli.admin;

import org.jspecify.annotations.NullMarked;
