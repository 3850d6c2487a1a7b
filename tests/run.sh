#!/bin/bash
# Installs what the tests need, then builds, lints and tests. Works as root or through sudo.
# With --all it runs the slowest tests too, and builds the image however long that takes.
set -euo pipefail
cd "$(dirname "$0")/.."
source=$PWD
# The image takes about half as long as all before it, and CI has twenty minutes.
plain='plain and not slow' image_by=720
[ "${1:-}" != --all ] || plain=plain image_by=86400

step() {
    printf '\n== %s (%d s)\n' "$1" "$SECONDS"
}

build() {
    mkdir -p "build/$1"
    (cd "build/$1" && "$source/configure" --quiet --enable-werror --disable-dependency-tracking "${@:2}" &&
        make -s clean >/dev/null && make -s -j"$(nproc)" V=0 >/dev/null)
}

build_all() {
    local checked='-O1 -g1 -fno-omit-frame-pointer -fsanitize=address,undefined -fno-sanitize-recover=all'
    build plain CFLAGS=-O3 CXXFLAGS=-O1
    build address CFLAGS="$checked" CXXFLAGS="$checked"
    build thread CFLAGS='-O0 -g1 -fsanitize=thread' CXXFLAGS='-O0 -fsanitize=thread'
}

# Without address randomisation, since Debian 12's sanitizers cannot start under the wider kind of newer kernels.
unrandomised() {
    if setarch -R true 2>/dev/null; then setarch -R "$@"; else "$@"; fi
}

service_tests() {
    SSRD_BUILD="$source/build/$1" unrandomised /usr/bin/python3 -B -m pytest -q -n "$(nproc)" tests/service "${@:2}" |
        tee -a build/results.log
}

step 'Packages and builds'
deploy/install-packages.sh build
deploy/bootstrap.sh
deploy/install-packages.sh test &
build_all
wait $!
export PATH="$source/build/tools/usr/bin:$PATH"
export LSAN_OPTIONS="suppressions=$source/tests/leaks.supp:print_suppressions=0"
# GCC 12's sanitizers take the bytes before a library's thread-local block for a header that glibc no longer writes,
# if the block happens to start 16 bytes into a page, and then crash on the range that they read there.
export ASAN_OPTIONS=intercept_tls_get_addr=0
export TSAN_OPTIONS=intercept_tls_get_addr=0:ignore_noninstrumented_modules=1:atexit_sleep_ms=0
# Mesa's drivers are left to the test that names one: on AMD CPUs they leak from a module that they then unload, which
# no suppression can name.
export OCL_ICD_VENDORS="$source/build/vendors"
mkdir -p "$OCL_ICD_VENDORS"
find /etc/OpenCL/vendors -name '*.icd' ! -name mesa.icd ! -name rusticl.icd -exec cp {} "$OCL_ICD_VENDORS" \;
: >build/results.log

step 'The deployment files'
tests/deploy.sh
step 'Units, under ASan and UBSan'
unrandomised make -s -C build/address check
step 'The GPU form'
service_tests plain -m "$plain"
step 'The service, under ASan and UBSan'
service_tests address -m 'not plain' -n $(($(nproc) + 1))
# These tests mostly wait, which leaves room for the linters.
step 'The queue under TSan, and the linters'
tests/lint.sh build/plain &
service_tests thread -m threads -k 'not postgresql and not readiness'
wait $!
if [ "$(id -u)" = 0 ] && [ -d .git ] && [ "$SECONDS" -lt "$image_by" ]; then
    step 'The CPU image'
    tests/image.sh >build/image.log 2>&1 || { tail -n 40 build/image.log && false; }
else
    step 'The CPU image is left out: it needs root, a clone, and time or --all'
fi
step 'Done'
awk '/ passed/ { passed += $1 } END { print passed " passed, 0 failed" }' build/results.log
