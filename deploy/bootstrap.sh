#!/bin/sh
# Readies the source tree for builds under build/.
set -eu
cd "$(dirname "$0")/.."
if [ -f config.status ]; then
    echo 'Running make distclean, since a tree that is configured in place cannot be built elsewhere'
    make -s distclean >/dev/null
fi
messages=$(autoreconf -fi 2>&1) || {
    echo "$messages" >&2
    exit 1
}
