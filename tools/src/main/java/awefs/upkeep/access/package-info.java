/** Who may use a volume: enrolled clients, revoked certificates, and programs that know its format. */
@NullMarked
package awefs.upkeep.access;

import org.jspecify.annotations.NullMarked;
