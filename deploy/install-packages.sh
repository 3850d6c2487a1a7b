#!/bin/bash
# Usage: install-packages.sh build|driver|test|package|ocio|image...   Installs the Debian packages that are missing.
set -euo pipefail
root=$(cd "$(dirname "$0")/.." && pwd)

build=(autoconf automake g++ make pkg-config libcmocka-dev libcurl4-gnutls-dev libgnutls28-dev
    libisal-dev libjansson-dev libjpeg-dev libmicrohttpd-dev libopenexr-dev libpng-dev libpq-dev libsqlite3-dev
    liblcms2-dev libopencolorio-dev libseccomp-dev libtiff-dev ocl-icd-opencl-dev zip)
test=(chromium chromium-driver clang clang-format clang-tidy curl eslint flake8 fonts-dejavu-core git haproxy
    libclang-rt-dev mesa-opencl-icd mypy oclgrind openimageio-tools openssl pocl-opencl-icd postgresql procps python3-jsonschema
    python3-numpy python3-openimageio python3-pil python3-pyopencl python3-pytest python3-pytest-xdist python3-requests
    python3-pip python3-selenium python3-setuptools python3-typeshed python3-venv python3-wheel shellcheck systemd)
# What PyPI's Blender links to.
blender=(libgl1 libice6 libsm6 libx11-6 libxfixes3 libxi6 libxkbcommon0 libxrender1 libxxf86vm1)
package=(bash-completion build-essential debhelper help2man)

as_root() {
    if [ "$(id -u)" = 0 ]; then "$@"; else sudo "$@"; fi
}

update_once() {
    [ -n "${updated:-}" ] || as_root apt-get update -qq
    updated=yes
}

install() {
    local missing=() name
    for name; do
        dpkg-query -W -f '${Status}' "$name" 2>/dev/null | grep -q 'ok installed' || missing+=("$name")
    done
    ((${#missing[@]})) || return 0
    echo "Installing ${missing[*]}"
    update_once
    as_root env DEBIAN_FRONTEND=noninteractive apt-get install -qq -y --no-install-recommends \
        -o Dpkg::Options::=--force-unsafe-io "${missing[@]}" >/dev/null
}

# Usage: unpack PACKAGE PATH...   Installing these would start a Prometheus server, add an OpenCL driver, or bring in
# all of Blender's data.
unpack() {
    if [ -e "$root/build/tools/$2" ]; then return; fi
    update_once
    mkdir -p "$root/build/tools"
    (cd "$root/build/tools" && apt-get download -qq "$1" 2>/dev/null &&
        dpkg-deb --fsys-tarfile "$1"_*.deb | tar x "${@:2}" && rm "$1"_*.deb)
}

# Usage: from_pypi FOLDER PACKAGE...   For what Debian lacks. Blender's wheels need its Python, 3.11.
from_pypi() {
    local folder="$root/build/tools/$1"
    if [ "$(cat "$folder/installed" 2>/dev/null)" = "${*:2}" ]; then return; fi
    /usr/bin/python3 -m venv "$folder"
    "$folder/bin/pip" install --quiet --disable-pip-version-check --no-compile "${@:2}"
    echo "${*:2}" >"$folder/installed"
}

for group; do
    case $group in
    build) install "${build[@]}" ;;
    package) install "${package[@]}" ;;
    ocio) install ca-certificates g++ git make python3-dev python3-venv ;;
    image) install buildah debootstrap git ;;
    test)
        install "${test[@]}"
        unpack prometheus ./usr/bin/promtool
        unpack blender-data ./usr/share/blender/datafiles/colormanagement
        from_pypi python openjd-cli==0.8.0
        if [ "$(uname -m)" = x86_64 ]; then
            install libigc1 libigdfcl1 "${blender[@]}"
            from_pypi blender "bpy==${BLENDER_VERSION:-5.0.1}" 'numpy<2'
            unpack intel-opencl-icd ./usr/bin/ocloc ./usr/lib
        fi
        ;;
    driver)
        install clinfo
        [[ $(clinfo --list) == *Device* ]] || install pocl-opencl-icd
        ;;
    *)
        echo "install-packages.sh: '$group' is not build, driver, test, package, ocio or image" >&2
        exit 2
        ;;
    esac
done
