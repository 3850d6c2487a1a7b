#!/bin/sh
# Usage: curl-loop.sh FRAME.exr...   Writes FRAME.composite.png beside each frame.
status=0
for frame; do
    out="${frame%.exr}.composite.png"
    if curl -sS --fail-with-body --retry 5 -H "Authorization: Bearer ${SSR_TOKEN:-}" --data-binary "@$frame" \
        "${SSR_URL:-http://127.0.0.1:8080}/v1/render?output=composite" -o "$out.part"; then
        mv "$out.part" "$out"
    else
        cat "$out.part" >&2
        rm -f "$out.part"
        status=1
    fi
done
exit $status
