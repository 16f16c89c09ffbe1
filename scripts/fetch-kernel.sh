#!/usr/bin/env bash
# Fetches Debian's kernel for 32-bit ARM, from the package that linux-image-armmp stands for.
#
#   fetch-kernel.sh [FILE]      writes the image to FILE, or else to ./vmlinuz
#
# It needs apt, but not root: apt works in a temporary folder, so the host's architectures and lists stay as they are.
# On Debian it uses the host's own sources. Elsewhere, install the package debian-archive-keyring, and set
# DEBIAN_MIRROR to the address of one of Debian's mirrors; DEBIAN_SUITE is bookworm unless you set it.
set -euo pipefail

image=${1:-vmlinuz}
if ! command -v apt-get >/dev/null; then
    echo "This needs apt. Without it, take boot/vmlinuz-* from Debian's package linux-image-*-armmp for armhf." >&2
    exit 1
fi

work=$(mktemp -d)
trap 'rm -rf "$work"' EXIT
mkdir -p "$work/state/lists/partial" "$work/cache" "$work/none"
apt=(-o APT::Architecture=armhf -o APT::Architectures=armhf -o Acquire::Languages=none -o "APT::Sandbox::User=$(id -un)"
    -o "Dir::State=$work/state" -o Dir::State::status=/dev/null -o "Dir::Cache=$work/cache")
if [[ -n ${DEBIAN_MIRROR:-} ]]; then
    keys=/usr/share/keyrings/debian-archive-keyring.gpg
    echo "deb [signed-by=$keys] $DEBIAN_MIRROR ${DEBIAN_SUITE:-bookworm} main" >"$work/sources.list"
    apt+=(-o "Dir::Etc::SourceList=$work/sources.list" -o "Dir::Etc::SourceParts=$work/none")
fi

# A source that is not Debian's may have nothing for armhf, and that does no harm.
apt-get "${apt[@]}" update -qq || true
package=$(apt-cache "${apt[@]}" depends linux-image-armmp 2>/dev/null | awk '$1 == "Depends:" && /linux-image/ { print $2 }') || true
if [[ -z $package ]]; then
    echo "apt's sources have no linux-image-armmp for armhf. Set DEBIAN_MIRROR to one of Debian's mirrors." >&2
    exit 1
fi

(cd "$work" && apt-get "${apt[@]}" download -qq "$package")
dpkg-deb --fsys-tarfile "$work"/*.deb | tar -x -C "$work" --wildcards './boot/vmlinuz-*'
mkdir -p "$(dirname "$image")"
mv "$work"/boot/vmlinuz-* "$image"
echo "$image: $package"
