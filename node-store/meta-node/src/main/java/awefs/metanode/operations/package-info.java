/**
 * What each command and query does, with one class for each subject. These touch only the tables of the step that they
 * are given.
 */
@NullMarked
package awefs.metanode.operations;

import org.jspecify.annotations.NullMarked;
