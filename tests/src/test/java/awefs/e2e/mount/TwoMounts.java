package awefs.e2e.mount;

/** Runs code in which {@code A} and {@code B} are one directory, empty at first, on two mounts. */
interface TwoMounts {
    void python(String code);

    String sh(String script);
}
