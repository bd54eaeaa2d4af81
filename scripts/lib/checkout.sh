# shellcheck shell=bash
# What the scripts of a checkout share: installing packages, building, and running what was built.

root=$(cd "$(dirname "$(readlink -f "${BASH_SOURCE[0]}")")/../.." && pwd)
built=$root/tools/target/awefs
launcher=$built/lib/launch

die() {
    echo "${0##*/}: $*" >&2
    exit 1
}

as_root() {
    if ((EUID == 0)); then
        "$@"
    elif command -v sudo >/dev/null; then
        sudo "$@"
    else
        die "this needs root, and sudo is not installed; as root, run: $*"
    fi
}

is_installed() {
    dpkg-query -Wf '${db:Status-Status}\n' "$1" 2>/dev/null | grep -qx installed
}

has_jdk() {
    local version
    version=$("${JAVA_HOME:+$JAVA_HOME/bin/}javac" -version 2>&1 | sed -n 's/^javac \([0-9]*\).*/\1/p')
    ((${version:-0} >= 17))
}

# install_packages PACKAGE...
# Installs those that are missing, and says so first. "a|b" takes the first that this release of the system has.
install_packages() {
    local wanted name missing=() chosen=()
    command -v dpkg-query >/dev/null || die "this script knows only Debian and Ubuntu; install $* yourself"
    for wanted; do
        for name in ${wanted//|/ }; do
            is_installed "$name" && continue 2
        done
        missing+=("$wanted")
    done
    ((${#missing[@]})) || return 0
    echo "Installing missing packages: ${missing[*]%%|*}" >&2
    as_root apt-get update -qq >&2 || echo "Some package lists could not be updated; going on." >&2
    for wanted in "${missing[@]}"; do
        for name in ${wanted//|/ }; do
            [[ $(LC_ALL=C apt-cache policy "$name") == *Candidate:\ [0-9]* ]] && break
        done
        chosen+=("$name")
    done
    as_root env DEBIAN_FRONTEND=noninteractive apt-get install -y -qq --no-install-recommends "${chosen[@]}" >/dev/null ||
        die "could not install ${chosen[*]}; see the messages above"
}

# install_prerequisites [PACKAGE...]: what building and mounting need, and any others.
install_prerequisites() {
    local packages=(fuse3 'libfuse2t64|libfuse2' libisal2 "$@")
    has_jdk || packages+=('openjdk-17-jdk-headless|openjdk-21-jdk-headless|default-jdk-headless')
    command -v mvn >/dev/null || packages+=(maven)
    install_packages "${packages[@]}"
    if [[ -e /dev/fuse && ! -w /dev/fuse ]]; then
        echo "Letting users open /dev/fuse, as Debian and Ubuntu normally do." >&2
        as_root chmod 666 /dev/fuse
    fi
}

maven() {
    if ! command -v mvn >/dev/null || ! has_jdk; then
        die "building needs Maven and JDK 17 or later; scripts/quickstart installs them"
    fi
    (cd "$root" && mvn --batch-mode --no-transfer-progress -Dstyle.color=never "$@")
}

is_built() {
    [[ -e $launcher &&
        -z $(find "$root"/pom.xml "$root"/{awe-engine,node-store/*,fs-mount,tools}/{pom.xml,src/main} \
            -newer "$launcher" -print -quit) ]]
}

# Builds without checks or tests, unless the last build is newer than every source.
build_if_needed() {
    is_built && return
    (
        flock 9
        is_built && exit
        echo "Building AWEFS. The first build downloads its libraries and takes a minute or two." >&2
        # Running daemons keep the files that they have open, which overwriting them would not allow.
        rm -rf "$built"
        maven --quiet -DskipTests -DskipPackages --projects tools --also-make package >&2 9>&- ||
            die "the build failed; see the messages above"
    ) 9<"$root/pom.xml"
}

# launch awefs|aweadm ARGUMENTS...
launch() {
    build_if_needed
    exec "$launcher" "$@"
}
