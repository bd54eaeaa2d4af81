package awefs.metanode.service;

import awefs.coding.Digest;
import awefs.config.identity.Authority;
import awefs.config.identity.ClientsKey;
import awefs.config.identity.Identity;
import awefs.config.identity.Role;
import awefs.metanode.tables.FormatRules;
import awefs.wire.MetaWire;
import awefs.wire.Records;
import com.google.protobuf.InvalidProtocolBufferException;
import java.security.GeneralSecurityException;
import java.security.cert.X509Certificate;
import java.util.HashMap;
import java.util.HexFormat;
import java.util.Map;
import java.util.Optional;

/**
 * Decides who signed a log entry. Every honest replica must decide alike, so this goes by the CA and the volume's
 * record, and by no clock. One thread at a time may use it.
 */
final class EntrySignatures {
    private static final int MAX_SIGNERS_KEPT = 1024;

    private static final int MAX_SIGNER_BYTES = 4096;

    /** What the signer may do. */
    enum Access {
        NONE,
        READ,
        WRITE
    }

    private record Known(Identity identity, ClientsKey.Public key) {}

    private final ClientsKey.Public shared;
    private final X509Certificate ca;
    private final Map<MetaWire.Signer, Optional<Known>> signers = new HashMap<>();

    EntrySignatures(ClientsKey.Public shared, X509Certificate ca) {
        this.shared = shared;
        this.ca = ca;
    }

    Access check(MetaWire.Signed entry, Digest digest, Optional<Records.Volume> volume) {
        FormatRules rules =
                new FormatRules(volume.map(Records.Volume::getFormat).orElse(0));
        if (rules.allowsSharedSignature()
                && shared.signed(digest, entry.getSignature().toByteArray())) {
            return Access.WRITE;
        } else if (rules.allowsSharedSignature() && volume.isPresent() && !servesMigration(entry)) {
            return Access.NONE;
        }
        if (signers.size() >= MAX_SIGNERS_KEPT || entry.getSigner().getSerializedSize() > MAX_SIGNER_BYTES) {
            signers.clear();
        }
        return signers.computeIfAbsent(entry.getSigner(), this::identify)
                .filter(signer ->
                        signer.key().signed(digest, entry.getOwnSignature().toByteArray()))
                .map(Known::identity)
                .filter(client -> volume.stream()
                        .flatMap(record -> record.getClientsList().stream())
                        .noneMatch(known -> known.getName().equals(client.name())
                                && !known.getRevocation().isEmpty()))
                .map(client -> client.readOnly() ? Access.READ : Access.WRITE)
                .orElse(Access.NONE);
    }

    /**
     * Format 1 ignored a client's own signature, and its entries must still be ignored when they are replayed. That
     * signature counts only for a query, which changes nothing, and for a batch that no program of that time could have
     * made.
     */
    private static boolean servesMigration(MetaWire.Signed entry) {
        try {
            MetaWire.Proposal proposal = MetaWire.Proposal.parseFrom(entry.getProposal());
            return proposal.hasQuery() || FormatRules.isOfOneFormat(proposal.getBatch());
        } catch (InvalidProtocolBufferException malformed) {
            return false;
        }
    }

    private Optional<Known> identify(MetaWire.Signer signer) {
        try {
            X509Certificate certificate =
                    Authority.issuedBy(ca, signer.getCertificate().toByteArray());
            Known known = new Known(
                    Identity.of(certificate),
                    new ClientsKey.Public(
                            HexFormat.of().formatHex(signer.getPublicKey().toByteArray())));
            return Optional.of(known)
                    .filter(client -> client.identity().role() == Role.CLIENT
                            && Authority.isSigned(
                                    certificate,
                                    ClientsKey.endorsed(client.key()),
                                    signer.getEndorsement().toByteArray()));
        } catch (GeneralSecurityException | RuntimeException malformed) {
            return Optional.empty();
        }
    }
}
