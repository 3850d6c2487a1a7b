# shellcheck shell=bash
# Completion for ssrd and ssrctl. The words come from their --help, so they cannot go out of date.
_ssrd_complete() {
    local word=${COMP_WORDS[COMP_CWORD]} previous=${COMP_WORDS[COMP_CWORD - 1]} words=
    if [[ $previous == --set ]]; then
        words=$(ssrd --help 2>/dev/null | sed -n 's/^  \([a-z][a-z0-9_.]*\): .*/\1=/p')
        compopt -o nospace 2>/dev/null
    elif [[ $word == -* ]]; then
        words=$("$1" --help | sed -n 's/^  \(--[a-z0-9-]*\).*/\1/p')
    elif [[ $1 == *ssrctl && $COMP_CWORD == 1 ]]; then
        words=$("$1" --help | sed -n '/^Commands:/,/^$/s/^  \([a-z]*\).*/\1/p')
    fi
    mapfile -t COMPREPLY < <(compgen -W "$words" -- "$word")
}
complete -o default -F _ssrd_complete ssrd ssrctl
