#!/bin/bash
# Usage: lint.sh BUILD   Checks the format of every source file, and runs each language's linter.
set -euo pipefail
build=$(realpath "$1")
cd "$(dirname "$0")/.."

sources() {
    find server client kernels tests deploy docs .ci -type f \( -false "$@" \) -print0
}

sources -o -name '*.[ch]' -o -name '*.cpp' -o -name '*.cl' | xargs -0 clang-format --dry-run --Werror
sources -o -name '*.sh' -o -name run -o -name '*.bash' -o -name '*.postinst' | xargs -0 shellcheck
/usr/bin/python3 -m flake8 --config tests/setup.cfg tests docs client
MYPYPATH=tests /usr/bin/python3 -m mypy --config-file tests/setup.cfg tests/bench tests/fuzz docs/examples client/python
/usr/bin/python3 -m mypy --config-file tests/setup.cfg client/blender
NODE_PATH=/usr/share/nodejs /usr/bin/eslint --format unix --no-eslintrc -c tests/eslint.json server/web
read -ra flags < <(make -s -C "$build" print-cppflags)
# The analyser's budget for each function is cut to a fifth, which keeps this under a minute.
sources -o -name '*.c' -o -name '*.cpp' | xargs -0 -P "$(nproc)" -I {} clang-tidy --quiet {} -- "${flags[@]}" \
    -Iserver -Ikernels -Xclang -analyzer-config -Xclang max-nodes=45000 2> >(grep -v ' generated\.$' >&2)
