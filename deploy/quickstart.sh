#!/bin/bash
# Installs the packages, builds, and polishes the sample into out/. Works as root or through sudo.
set -euo pipefail
cd "$(dirname "$0")/.."

deploy/install-packages.sh build driver
echo 'Building'
deploy/bootstrap.sh
mkdir -p build out
(cd build && ../configure --quiet && make -s -j"$(nproc)" >/dev/null)

echo 'Rendering; the first run compiles the kernels'
build/ssrctl --local render docs/sample/room.exr --params docs/sample/room.json \
    --set output=frame,composite -o 'out/{output}.png'
echo 'Compare out/frame.png with out/composite.png. To find a look, start build/ssrd and open http://127.0.0.1:8080/'
