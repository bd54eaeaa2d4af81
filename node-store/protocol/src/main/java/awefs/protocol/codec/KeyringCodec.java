package awefs.protocol.codec;

import awefs.model.volume.DataCoding;
import awefs.model.volume.Keyring;
import awefs.wire.Records;
import com.google.protobuf.ByteString;

/** Converts between a volume's coding, with its keyring, and its stored form. */
public final class KeyringCodec {
    private KeyringCodec() {}

    /** What the CA signs. */
    public static byte[] statement(Keyring keyring) {
        return ByteString.copyFromUtf8("AWEFS keyring ")
                .concat(encode(keyring.signed(ByteString.EMPTY)).toByteString())
                .toByteArray();
    }

    static Records.DataCoding encode(DataCoding coding) {
        return Records.DataCoding.newBuilder()
                .setK(coding.k())
                .setKeyring(encode(coding.keyring()))
                .build();
    }

    static Records.Keyring encode(Keyring keyring) {
        Records.Keyring.Builder record = Records.Keyring.newBuilder()
                .setSerial(keyring.serial())
                .setGeneration(keyring.generation())
                .setEarlier(keyring.earlier())
                .setSignature(keyring.signature());
        keyring.recipients()
                .forEach(recipient -> record.addRecipients(Records.Keyring.Recipient.newBuilder()
                        .setName(recipient.name())
                        .setPublicKey(recipient.publicKey())
                        .setWrapped(recipient.wrapped())));
        return record.build();
    }

    static DataCoding decode(Records.DataCoding coding) {
        return new DataCoding(coding.getK(), decode(coding.getKeyring()));
    }

    static Keyring decode(Records.Keyring record) {
        return new Keyring(
                record.getSerial(),
                record.getGeneration(),
                record.getRecipientsList().stream()
                        .map(recipient -> new Keyring.Recipient(
                                recipient.getName(), recipient.getPublicKey(), recipient.getWrapped()))
                        .toList(),
                record.getEarlier(),
                record.getSignature());
    }
}
