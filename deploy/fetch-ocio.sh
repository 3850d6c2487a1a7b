#!/bin/bash
# Usage: fetch-ocio.sh PREFIX [VERSION]   Puts an OpenColorIO there that reads configs too new for Debian's.
# Then configure with PKG_CONFIG_PATH=PREFIX/lib/pkgconfig.
# Both parts are its makers' own, from PyPI: the wheel has a library that needs no others, and the source the headers.
set -euo pipefail
prefix=$(realpath -m "${1:?name the folder to install into}")
version=${2:-2.6.0}
IFS=. read -r major minor patch <<<"$version"

# To learn the source's version pip configures it, which needs the tools of a build but builds nothing.
"$(dirname "$0")/install-packages.sh" ocio
work=$(mktemp -d)
trap 'rm -rf "$work"' EXIT
cd "$work"
/usr/bin/python3 -m venv python
for form in --only-binary --no-binary; do
    python/bin/pip download --quiet --disable-pip-version-check --no-deps "$form" opencolorio "opencolorio==$version"
done
python/bin/python -m zipfile --extract ./*.whl wheel
tar xf ./*.tar.gz
source=$work/opencolorio-$version

install -D -m 644 -t "$prefix/lib" wheel/PyOpenColorIO/libOpenColorIO.so
install -D -m 644 -t "$prefix/share/doc" "$source/LICENSE" "$source/THIRD-PARTY.md"
install -D -m 644 -t "$prefix/include/OpenColorIO" "$source"/include/OpenColorIO/*.h
sed -e "s/@OCIO_NAMESPACE@/OpenColorIO_v${major}_$minor/; s/@OpenColorIO_VERSION@/$version/g" \
    -e "s/@OpenColorIO_VERSION_MAJOR@/$major/; s/@OpenColorIO_VERSION_MINOR@/$minor/" \
    -e "s/@OpenColorIO_VERSION_PATCH@/$patch/; s/@OpenColorIO_VERSION_RELEASE_TYPE@//" \
    "$source/include/OpenColorIO/OpenColorABI.h.in" >"$prefix/include/OpenColorIO/OpenColorABI.h"
mkdir -p "$prefix/lib/pkgconfig"
cat >"$prefix/lib/pkgconfig/OpenColorIO.pc" <<END
Name: OpenColorIO
Description: Colour management
Version: $version
Cflags: -I$prefix/include
Libs: -L$prefix/lib -Wl,-rpath,$prefix/lib -lOpenColorIO
END
