#!/bin/sh
# Usage: embed.sh ROOT FILE...   Prints the C source of embedded_file() for these files under ROOT.
set -eu
root=$1
shift

printf '#include "base/embedded.h"\n#include <string.h>\n'
number=0
for file; do
    number=$((number + 1))
    printf '__asm__(".pushsection .rodata\\nstart%d: .incbin \\"%s\\"\\nend%d: .byte 0\\n.popsection");\n' \
        "$number" "$root/$file" "$number"
    printf 'extern const uint8_t start%d[], end%d[];\n' "$number" "$number"
done

printf 'Bytes embedded_file(const char *path)\n{\n'
number=0
for file; do
    number=$((number + 1))
    printf '    if (!strcmp(path, "%s"))\n        return (Bytes){start%d, (uintptr_t)end%d - (uintptr_t)start%d};\n' \
        "$file" "$number" "$number" "$number"
done
printf '    return (Bytes){0};\n}\n'
