#!/bin/bash
# Builds build/ssrd_VERSION_ARCH.deb from the release tarball and deploy/debian.
set -euo pipefail
cd "$(dirname "$0")/.."

deploy/install-packages.sh build package
deploy/bootstrap.sh
rm -rf build/deb
mkdir -p build/deb
cd build/deb
../../configure --quiet
make -s dist >/dev/null
tar xf ssrd-*.tar.gz
cd ssrd-*/
cp -r deploy/debian .
dpkg-buildpackage --build=binary --no-sign
mv ../ssrd_*.deb ../..
ls ../../ssrd_*.deb
