# What scripts/package and its two checks share: their arguments, Debian roots, wheels and the cache.
# Packages come from wherever this machine's apt and pip are set to fetch them.
# shellcheck shell=bash disable=SC2034

# Debian's own Python, never one that comes earlier in PATH.
host_python=/usr/bin/python3
cache=${GLOVE_BUILD_CACHE:-/var/cache/glove-gateway-build}
declare -A processors=([amd64]=x86_64 [arm64]=aarch64)

fail() {
    echo "$1" >&2
    exit "${2:-1}"
}

# Choose the release of Debian that the package is for.
choose_debian() {
    debian=$1
    version=$(sed -n 's/^version = "\(.*\)"/\1/p' pyproject.toml)
    case $debian in
    12)
        suite=bookworm
        python_version=3.11
        glibc_minor=36
        deb_version=$version
        ;;
    13)
        suite=trixie
        python_version=3.13
        glibc_minor=41
        # It sorts after Debian 12's, so that apt takes it as an upgrade.
        deb_version=$version+deb13
        ;;
    *) fail "--debian: '$debian' should be 12 or 13" 2 ;;
    esac
}

# Install the Debian packages named, and make a folder $work that is removed at the end.
prepare_machine() {
    [ "$(id -u)" = 0 ] || fail "This makes and enters Debian roots, so run it with sudo." 2
    umask 022
    local package missing=()
    for package in debian-archive-keyring mmdebstrap python3-pip "$@"; do
        dpkg-query -W -f '${Status}' "$package" 2>/dev/null | grep -q 'ok installed' || missing+=("$package")
    done
    if [ ${#missing[@]} -gt 0 ]; then
        echo "Installing Debian packages: ${missing[*]}"
        apt-get update -qq
        DEBIAN_FRONTEND=noninteractive apt-get install -y -qq --no-install-recommends "${missing[@]}"
    fi
    host_arch=$(dpkg --print-architecture)
    mkdir -p "$cache"
    # On the cache's file system, so that hard links can stand in for copies.
    work=$(mktemp -d "$cache/work.XXXXXX")
    chmod 755 "$work"
    trap 'rm -rf --one-file-system "$work"' EXIT
    trap 'exit 1' HUP INT TERM
}

# cached VARIABLE NAME KEY COMMAND...
# Set VARIABLE to a folder that `COMMAND... FOLDER` has filled. It is filled again when KEY changes.
cached() {
    local variable=$1 folder=$cache/$2 key lock
    key=$(sha256sum <<<"$3")
    shift 3
    exec {lock}>"$folder.lock"
    flock "$lock"
    if [ ! -d "$folder" ] || ! grep -qsxF "$key" "$folder.key"; then
        echo "Making $folder, which later runs use again."
        rm -rf --one-file-system "$folder.key" "$folder"
        mkdir "$folder"
        "$@" "$folder"
        echo "$key" >"$folder.key"
    fi
    exec {lock}>&-
    printf -v "$variable" %s "$folder"
}

debian_mirror() {
    # shellcheck disable=SC2016 # apt expands it.
    apt-get indextargets --format '$(REPO_URI)' 'Origin: Debian' 'Label: Debian' | sed -n 1p
}

# make_root VARIANT ARCHITECTURES PACKAGES FOLDER
make_root() {
    [ -n "$(debian_mirror)" ] || apt-get update -qq
    local mirror
    mirror=$(debian_mirror)
    [ -n "$mirror" ] || fail "None of apt's sources is Debian's archive. Build on Debian, or in a container of it."
    # mmdebstrap does not read this machine's apt configuration, which may name a proxy.
    apt-config dump | sed -nE '/^Acquire::(https?::|Check-|Retries)/Ip' >"$work/apt.conf"
    mmdebstrap --mode=root --variant="$1" --architectures="$2" --include="$3" \
        --aptopt="$work/apt.conf" --dpkgopt=force-unsafe-io --skip=check/qemu \
        "$suite" "$4" "$mirror" </dev/null >"$work/mmdebstrap.log" 2>&1 ||
        fail "$(tail -n 30 "$work/mmdebstrap.log")"
}

# in_root ROOT [NAME=VALUE...] COMMAND...
# Run a command in a root, with no network and a clean environment. The cache is at the same path there.
in_root() {
    # shellcheck disable=SC2016 # The inner shell expands them.
    unshare --mount --net env -i PATH=/usr/sbin:/usr/bin:/sbin:/bin LANG=C.UTF-8 HOME=/root sh -ec '
        root=$1
        cache=$2
        shift 2
        mkdir -p "$root$cache" "$root/proc" "$root/tmp"
        mount --bind "$cache" "$root$cache"
        mount -t proc proc "$root/proc"
        while [ "${1#*=}" != "$1" ]; do
            export "$1"
            shift
        done
        exec chroot "$root" "$@"' sh "$1" "$cache" "${@:2}"
}

# pip_for ARCHITECTURE download|install ARGUMENTS...
# Run pip for the chosen Debian's Python on an architecture. It takes wheels only, so it runs none of their code.
pip_for() {
    local processor=${processors[$1]} command=$2 minor
    shift 2
    local options=(--platform "linux_$processor" --platform "manylinux2014_$processor")
    for minor in $(seq 17 "$glibc_minor"); do
        options+=(--platform "manylinux_2_${minor}_$processor")
    done
    [ "$command" != install ] || options+=(--no-compile --root-user-action ignore --no-warn-conflicts)
    "$host_python" -m pip "$command" --quiet --no-input --only-binary :all: \
        --python-version "$python_version" "${options[@]}" "$@"
}

# requirements build|core|all [PYPROJECT]
# Print what the build needs, what a hub needs, or that and every extra but the tests'.
requirements() {
    "$host_python" - "$1" "${2:-pyproject.toml}" <<'PYTHON'
import sys
import tomllib

kind, path = sys.argv[1:]
with open(path, "rb") as file:
    pyproject = tomllib.load(file)
wanted = pyproject["project"]["dependencies"]
if kind == "build":
    wanted = pyproject["build-system"]["requires"]
if kind == "all":
    for name, extra in pyproject["project"]["optional-dependencies"].items():
        if name != "test":
            wanted += extra
print(*wanted, sep="\n")
PYTHON
}
