package awefs.cli;

import awefs.coding.ErasureCode;
import awefs.config.text.FormatVersion;
import picocli.CommandLine.IVersionProvider;

/** What {@code --version} prints. */
final class Version implements IVersionProvider {
    @Override
    public String[] getVersion() {
        return new String[] {
            "AWEFS " + Version.class.getPackage().getImplementationVersion() + ", format " + FormatVersion.LATEST,
            "erasure coding: " + (ErasureCode.isVectorised() ? "ISA-L" : "Java (install libisal2 for more speed)")
        };
    }
}
