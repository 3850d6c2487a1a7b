#!/bin/bash
# Usage: image.sh [TARGET...]   Builds images from the last commit, as root, with no daemon and no registry.
# The cpu image must then render the sample. BASE names a base image; without it one is made by debootstrap.
set -euo pipefail
cd "$(dirname "$0")/.."
deploy/install-packages.sh image
work=$(mktemp -d)
trap 'rm -rf --one-file-system "$work"' EXIT

builder() {
    BUILDAH_ISOLATION=chroot buildah --storage-driver vfs --root "$work/store" --runroot "$work/run" "$@"
}

make_base() {
    local container
    debootstrap --variant=minbase bookworm "$work/base" >/dev/null
    container=$(builder from scratch)
    builder add --quiet "$container" "$work/base" /
    builder commit --quiet --rm "$container" base >/dev/null
}

# As the image's own user, with nothing but what is in the image. The config is the library's own latest for ACES.
# shellcheck disable=SC2016
render_in() {
    builder run "$(builder from "$1")" -- sh -ec '
        ssrd --listen 127.0.0.1:0 --ocio ocio://default 2>/cache/log & trap "kill $!" EXIT
        for _ in $(seq 180); do
            sleep 1
            SSR_URL=$(grep -om1 "http://127[0-9.:]*" /cache/log) && export SSR_URL && ssrctl health >/dev/null 2>&1 && break
        done
        : "${SSR_URL:?$(cat /cache/log)}"
        ssrctl render /usr/share/doc/ssrd/docs/sample/gbuffer.exr --set output=composite \
            --set "color.view=ACES 2.0 - SDR 100 nits (Rec.709)" -o /cache/out.png
        head -c 4 /cache/out.png | grep -q PNG'
}

git clone --quiet . "$work/clone"
[ -n "${BASE:-}" ] || make_base
# The build reaches PyPI as this machine does.
index=(${PIP_INDEX_URL:+--build-arg "PIP_INDEX_URL=$PIP_INDEX_URL"}
    ${PIP_CERT:+--build-arg PIP_CERT=/run/pip.crt --volume "$PIP_CERT:/run/pip.crt:ro"})
for target in "${@:-cpu}"; do
    builder build --format docker -f "$work/clone/deploy/Dockerfile" --target "$target" -t "ssrd:$target" \
        --ignorefile "$work/clone/deploy/Dockerfile.dockerignore" --build-arg "BASE=${BASE:-localhost/base}" \
        "${index[@]}" "$work/clone"
    [ "$target" != cpu ] || render_in ssrd:cpu
    echo "The $target image passed"
done
