#!/bin/bash
# Installs the packages, builds, starts ssrd, and renders the sample into out/. Works as root or through sudo.
set -euo pipefail
cd "$(dirname "$0")/.."

deploy/install-packages.sh build driver
echo 'Building'
deploy/bootstrap.sh
mkdir -p build out
(cd build && ../configure --quiet && make -s -j"$(nproc)" >/dev/null)

echo 'Starting ssrd; a first start compiles the kernels'
: >out/ssrd.log
build/ssrd --listen 127.0.0.1:0 --data-dir build/data 2>>out/ssrd.log &
daemon=$!
trap 'kill $daemon 2>/dev/null && wait $daemon' EXIT
until SSR_URL=$(grep -o 'http://[0-9.:]*' out/ssrd.log) && build/ssrctl --url "$SSR_URL" health >/dev/null 2>&1; do
    kill -0 $daemon 2>/dev/null || {
        tail -n 5 out/ssrd.log >&2
        exit 1
    }
    sleep 0.5
done

for output in reflection composite; do
    build/ssrctl --url "$SSR_URL" render docs/sample/gbuffer.exr --params docs/sample/params.json \
        --set output=$output -o out/$output.png
done
echo 'Done. To keep a server running, start build/ssrd and open http://127.0.0.1:8080/'
