package awefs.protocol.codec;

import awefs.config.text.FormatVersion;
import awefs.model.backup.BackupMark;
import awefs.model.backup.BackupPart;
import awefs.model.backup.Manifest;
import awefs.wire.BackupWire;
import com.google.protobuf.ByteString;
import java.io.ByteArrayInputStream;
import java.io.ByteArrayOutputStream;
import java.io.IOException;
import java.io.InputStream;
import java.io.OutputStream;
import java.io.UncheckedIOException;
import java.util.Optional;
import java.util.zip.Deflater;
import java.util.zip.DeflaterOutputStream;
import java.util.zip.InflaterInputStream;

/** Converts what a backup stores on the data nodes. Decoding fails with an {@link IllegalArgumentException}. */
public final class ManifestCodec {
    private ManifestCodec() {}

    public static byte[] toBytes(Manifest.Signed signed) {
        return BackupWire.Signed.newBuilder()
                .setManifest(signed.manifest())
                .setCertificate(signed.certificate())
                .setSignature(signed.signature())
                .build()
                .toByteArray();
    }

    public static Manifest.Signed signed(byte[] bytes) {
        BackupWire.Signed signed = RecordCodec.parse(ByteString.copyFrom(bytes), BackupWire.Signed.parser());
        return new Manifest.Signed(signed.getManifest(), signed.getCertificate(), signed.getSignature());
    }

    public static ByteString toBytes(Manifest manifest) {
        return BackupWire.Manifest.newBuilder()
                .setFormat(FormatVersion.LATEST)
                .setLineage(manifest.mark().lineage())
                .setNumber(manifest.mark().number())
                .setId(manifest.mark().id())
                .addAllRevoked(
                        manifest.revoked().stream().map(VolumeCodec::encode).toList())
                .setKeyring(KeyringCodec.encode(manifest.keyring()))
                .setKeyForKit(manifest.keyForKit())
                .setContents(manifest.contents())
                .build()
                .toByteString();
    }

    /** The caller must have checked the signature of these bytes. */
    public static Manifest manifest(ByteString bytes) {
        BackupWire.Manifest manifest = RecordCodec.parse(bytes, BackupWire.Manifest.parser());
        FormatVersion.require("the backup on the data nodes", manifest.getFormat());
        return new Manifest(
                new BackupMark(manifest.getLineage(), manifest.getNumber(), manifest.getId()),
                VolumeCodec.clients(manifest.getRevokedList()),
                KeyringCodec.decode(manifest.getKeyring()),
                manifest.getKeyForKit(),
                manifest.getContents());
    }

    public static byte[] toBytes(Manifest.Contents contents) {
        BackupWire.Contents.Builder message = BackupWire.Contents.newBuilder()
                .addAllMembers(VolumeCodec.encodeMembers(contents.members()))
                .setK(contents.k())
                .setNewest(BackupCodec.encode(contents.newest()))
                .addAllHolds(contents.holds().stream().map(BackupCodec::encode).toList());
        contents.previous().map(BackupCodec::encode).ifPresent(message::setPrevious);
        return message.build().toByteArray();
    }

    public static Manifest.Contents contents(byte[] bytes) {
        BackupWire.Contents contents = RecordCodec.parse(ByteString.copyFrom(bytes), BackupWire.Contents.parser());
        return new Manifest.Contents(
                VolumeCodec.members(contents.getMembersList()),
                BackupCodec.decode(contents.getNewest()),
                contents.hasPrevious() ? Optional.of(BackupCodec.decode(contents.getPrevious())) : Optional.empty(),
                contents.getHoldsList().stream().map(BackupCodec::decode).toList(),
                contents.getK());
    }

    public static byte[] toBytes(BackupPart part) {
        BackupWire.Part.Builder message = BackupWire.Part.newBuilder()
                .setRows(RowCodec.encode(part.rows()))
                .setLink(part.link());
        part.earlierParts().forEach(earlier -> message.addEarlierParts(RecordCodec.encode(earlier)));
        part.parent().ifPresent(parent -> message.setParent(RecordCodec.encode(parent)));
        ByteArrayOutputStream bytes = new ByteArrayOutputStream();
        Deflater deflater = new Deflater(Deflater.BEST_SPEED);
        try (OutputStream out = new DeflaterOutputStream(bytes, deflater)) {
            message.build().writeTo(out);
        } catch (IOException e) {
            throw new UncheckedIOException(e);
        } finally {
            deflater.end();
        }
        return bytes.toByteArray();
    }

    /** The caller must have checked these bytes against their cross checksum. */
    public static BackupPart part(byte[] bytes) {
        try (InputStream in = new InflaterInputStream(new ByteArrayInputStream(bytes))) {
            BackupWire.Part part = BackupWire.Part.parseFrom(in);
            return new BackupPart(
                    RowCodec.decode(part.getRows()),
                    part.getLink(),
                    part.getEarlierPartsList().stream().map(RecordCodec::decode).toList(),
                    part.hasParent() ? Optional.of(RecordCodec.decode(part.getParent())) : Optional.empty());
        } catch (IOException e) {
            throw new IllegalArgumentException("a part of a backup is malformed", e);
        }
    }
}
