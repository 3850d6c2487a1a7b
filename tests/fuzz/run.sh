#!/bin/bash
# Usage: run.sh [SECONDS [TARGET...]]   Builds the libFuzzer targets and runs each; finds land in build/fuzz.
set -euo pipefail
source=$(cd "$(dirname "$0")/../.." && pwd)
seconds=${1:-180}
targets=("${@:2}")
((${#targets[@]})) || targets=(request params image gbuffer selection manifest frames)

mkdir -p "$source/build/fuzz"
cd "$source/build/fuzz"
flags='-O1 -g -fsanitize=fuzzer-no-link,address,undefined -fno-sanitize-recover=all'
"$source/deploy/bootstrap.sh"
[ -f Makefile ] || "$source/configure" --quiet CC=clang CXX=clang++ CFLAGS="$flags" CXXFLAGS="$flags"
make -s -j"$(nproc)" libssrd.a
PYTHONPATH="$source/tests" /usr/bin/python3 -B "$source/tests/fuzz/seeds.py" corpus
for target in "${targets[@]}"; do
    make -s "fuzz-$target"
    # Libraries' own allocations are bounded by the worker that they run in, not by us.
    ASAN_OPTIONS=allocator_may_return_null=1:max_allocation_size_mb=1024 "./fuzz-$target" -max_total_time="$seconds" \
        -timeout=20 -malloc_limit_mb=1000000 -close_fd_mask=2 -verbosity=0 -print_final_stats=1 "corpus/$target"
done
