package awefs.model.volume;

import awefs.coding.Geometry;
import awefs.coding.Redundancy;
import awefs.config.text.RefusedException;
import awefs.config.text.Spelling;
import awefs.config.volume.VolumeSettings;
import com.google.protobuf.ByteString;
import java.time.Duration;
import java.util.List;
import java.util.Optional;
import java.util.stream.Stream;

/**
 * A volume's own record.
 *
 * @param format the rules by which the replicas apply the log
 * @param epoch random, and new at each format or restore
 * @param revision grows whenever this record changes
 * @param directory of the leaderless directory
 * @param nextDirectory its only successor, while a change is under way
 */
public record Volume(
        int format,
        long epoch,
        long revision,
        Constants constants,
        List<Member> members,
        List<EnrolledClient> clients,
        RegisterMembers directory,
        RegisterMembers nextDirectory,
        VolumeSettings settings,
        DataCoding coding) {

    /** What is fixed when the volume is formatted. */
    public record Constants(
            String id, Redundancy redundancy, Geometry geometry, ByteString keyFingerprint, Duration lease) {}

    /** New stripes are coded with this. */
    public Redundancy redundancy() {
        return coding.redundancy(constants.redundancy());
    }

    public Volume withCoding(DataCoding changed) {
        return new Volume(
                format, epoch, revision, constants, members, clients, directory, nextDirectory, settings, changed);
    }

    public Optional<Member> find(String name) {
        return members.stream().filter(member -> member.name().equals(name)).findAny();
    }

    /** Refuses a name that is no member's. */
    public Member member(String name) {
        return find(name)
                .orElseThrow(() -> new RefusedException("the volume has no node " + name + "; "
                        + Spelling.suggest(
                                name, members.stream().map(Member::name).toList())));
    }

    /** All that decides where fragments belong. */
    public List<Member> layout() {
        return Member.active(members).stream()
                .map(member -> member.withIncarnation(""))
                .toList();
    }

    public Volume withMembers(List<Member> all) {
        return new Volume(format, epoch, revision, constants, all, clients, directory, nextDirectory, settings, coding);
    }

    /** Adds a member, or replaces the one of its name. */
    public Volume with(Member member) {
        return withMembers(
                find(member.name()).isPresent()
                        ? members.stream()
                                .map(old -> old.name().equals(member.name()) ? member : old)
                                .toList()
                        : Stream.concat(members.stream(), Stream.of(member)).toList());
    }

    public Volume without(Member member) {
        return withMembers(members.stream().filter(old -> !old.equals(member)).toList());
    }

    public Volume withClients(List<EnrolledClient> all) {
        return new Volume(format, epoch, revision, constants, members, all, directory, nextDirectory, settings, coding);
    }

    /** With a directory that has started, and so has no successor. */
    public Volume withDirectory(RegisterMembers started) {
        return new Volume(
                format, epoch, revision, constants, members, clients, started, RegisterMembers.NONE, settings, coding);
    }

    public Volume withNextDirectory(RegisterMembers next) {
        return new Volume(format, epoch, revision, constants, members, clients, directory, next, settings, coding);
    }

    public Volume withSettings(VolumeSettings changed) {
        return new Volume(
                format, epoch, revision, constants, members, clients, directory, nextDirectory, changed, coding);
    }

    public Volume restoredAs(int newFormat, long newEpoch) {
        return new Volume(
                newFormat, newEpoch, revision, constants, members, clients, directory, nextDirectory, settings, coding);
    }
}
