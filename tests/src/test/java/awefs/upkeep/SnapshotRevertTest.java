package awefs.upkeep;

import static org.assertj.core.api.Assertions.assertThat;
import static org.assertj.core.api.Assertions.assertThatThrownBy;

import awefs.client.FileCommits;
import awefs.client.replicas.FencedException;
import awefs.config.text.FormatVersion;
import awefs.directory.FileChange;
import awefs.directory.Stripe;
import awefs.model.fs.InodeId;
import awefs.register.Upload;
import awefs.upkeep.repair.Scrub;
import java.lang.reflect.Field;
import java.time.Instant;
import java.util.List;
import org.junit.jupiter.api.BeforeEach;
import org.junit.jupiter.api.Test;

/** A client whose machine is reverted to a memory snapshot. Its counters are put back, as they would be. */
class SnapshotRevertTest extends UpkeepBed {
    @BeforeEach
    void start() {
        simulate(4, 1, FormatVersion.LATEST);
    }

    private void putBack(Object holder, String part, String counter) throws ReflectiveOperationException {
        Field owner = holder.getClass().getDeclaredField(part);
        owner.setAccessible(true);
        Object object = owner.get(holder);
        Field field = object.getClass().getDeclaredField(counter);
        field.setAccessible(true);
        synchronized (object) {
            field.setLong(object, field.getLong(object) - 1);
        }
    }

    @Test
    void aRepeatedStripeIdRepeatsNeitherAKeyStreamNorAFragmentsName() throws ReflectiveOperationException {
        Stripe first = store();
        putBack(session.uploads(), "openStripes", "lastCounter");
        Stripe second = upload().stripe();

        assertThat(second.id()).isEqualTo(first.id());
        assertThat(second.fragments().get(0).hash())
                .isNotEqualTo(first.fragments().get(0).hash());
        assertThat(second.locations()).doesNotContainAnyElementsOf(first.locations());
        succeed(Scrub.job());
    }

    @Test
    void aRepeatedBatchNumberFencesTheClientWhichThenFreesNothing() throws ReflectiveOperationException {
        Upload committedByItsEarlierSelf = upload();
        InodeId file = commit(committedByItsEarlierSelf);
        putBack(session, "queue", "sequence");

        FileCommits commits = new FileCommits(client.meta(), client.namespace());
        session.uploads().discard(committedByItsEarlierSelf);
        assertThatThrownBy(() -> cluster.await(commits.commit(
                        session,
                        file,
                        new FileChange.Append(committedByItsEarlierSelf.stripe()),
                        List.of(committedByItsEarlierSelf),
                        Instant.now())))
                .isInstanceOf(FencedException.class);
        cluster.await(client.sessions().joined());
        cluster.await(client.stripes().drained());
        assertThat(committedByItsEarlierSelf.stripe().locations()).allMatch(this::isStored);
    }

    @Test
    void anUploadThatIsGivenUpIsFreedByTheNextRenewal() {
        Upload upload = upload();
        session.uploads().discard(upload);
        cluster.until(
                "the fragments are freed",
                () -> upload.stripe().locations().stream().noneMatch(this::isStored));
    }
}
