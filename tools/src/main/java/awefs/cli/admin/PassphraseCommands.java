package awefs.cli.admin;

import awefs.config.kit.PassphraseChange;
import awefs.config.secret.PassphraseKey;
import awefs.config.secret.Passphrases;
import awefs.config.text.RefusedException;
import awefs.config.volume.VolumeConfig;
import java.util.Optional;
import picocli.CommandLine.Command;
import picocli.CommandLine.ParentCommand;

@Command(
        name = "passphrase",
        description = "Protects the keys in a volume's directory, or in a client's bundle, with a passphrase.",
        footer = AdminContext.EXAMPLE + "passphrase set")
public final class PassphraseCommands {
    private static final String NEW_VARIABLE = "AWEFS_NEW_PASSPHRASE";

    @ParentCommand
    AdminContext aweadm;

    @Command(
            description = {
                "Encrypts the keys and the recovery kit, or changes their passphrase.",
                "It takes the passphrase from $$AWEFS_NEW_PASSPHRASE or $$AWEFS_PASSPHRASE, or asks for it."
            },
            footer = AdminContext.EXAMPLE + "passphrase set")
    void set() {
        VolumeConfig config = aweadm.config();
        Optional<String> given =
                Passphrases.inEnvironment(NEW_VARIABLE).or(() -> Passphrases.inEnvironment(Passphrases.VARIABLE));
        Optional<PassphraseKey> key = given.map(this::keyOf);
        PassphraseChange change = new PassphraseChange(config);
        change.set(key.orElseGet(() -> keyOf(typedTwice())));
        System.out.println(
                "The keys in " + config.directory() + " are encrypted. Nobody can recover a forgotten passphrase.");
        System.out.println(
                "Earlier copies of the recovery kit stay as they were, and open the volume without this passphrase.");
        if (config.hasBuckets()) {
            System.out.println(
                    "The buckets' credentials are not protected. If this machine is stolen, change them at the providers.");
        }
        if (!config.initialSettings().privateNames()) {
            System.out.println(
                    "This volume has plain names, which its replicas' stores show with or without a passphrase.");
        }
    }

    private PassphraseKey keyOf(String passphrase) {
        return Passphrases.OF_USER.newKey(passphrase, aweadm.host().env().random());
    }

    private static String typedTwice() {
        String first = Passphrases.typed("New passphrase")
                .filter(typed -> !typed.isEmpty())
                .orElseThrow(() -> new RefusedException(
                        "no passphrase was given; type one at a terminal, or set " + Passphrases.VARIABLE));
        if (!Passphrases.typed("The same again").equals(Optional.of(first))) {
            throw new RefusedException("the two passphrases differ, so nothing has changed; try again");
        }
        return first;
    }

    @Command(
            description = "Stores the keys and the recovery kit without a passphrase again.",
            footer = AdminContext.EXAMPLE + "passphrase remove")
    void remove() {
        VolumeConfig config = aweadm.config();
        new PassphraseChange(config).remove();
        System.out.println("The keys in " + config.directory() + " are not encrypted.");
    }
}
