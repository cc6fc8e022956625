#!/bin/sh
# Print the path of a Python that can build the development environment, or say how to get one.
set -u

# A candidate is run, not judged by its name: a pyenv shim exists even when its version is not selected,
# and Debian ships Python without ensurepip.
try() {
    found=$("$1" -c 'import ensurepip, sys, venv
if sys.version_info >= (3, 12): print(sys.executable)' 2>/dev/null) || return 0
    [ -n "$found" ] || return 0
    printf '%s\n' "$found"
    exit 0
}

if [ -n "${PYTHON:-}" ]; then
    try "$PYTHON"
    echo "PYTHON=$PYTHON is not Python 3.12 or newer with venv and ensurepip. Correct it, or unset it." >&2
    exit 1
fi

# Oldest first, because the pinned packages are likeliest to have wheels for it.
for name in python3.12 python3.13 python3.14 python3 python; do
    try "$name"
done

pyenv_root=${PYENV_ROOT:-$(pyenv root 2>/dev/null || echo "${HOME:-}/.pyenv")}
for path in "$pyenv_root"/versions/3.1[2-9]*/bin/python3 "$pyenv_root"/versions/3.[2-9][0-9]*/bin/python3; do
    try "$path"
done

for request in 3.12 '>=3.12'; do
    try "$(uv python find --system "$request" 2>/dev/null)"
done

cat >&2 <<'END'
censmix needs Python 3.12 or newer, with venv, and there is none on PATH, under pyenv or under uv.
Get one in any of these ways, then run make again:

    uv python install 3.12
    pyenv install 3.12
    brew install python@3.12             (macOS)
    sudo apt install python3-venv        (Ubuntu 24.04, Debian 13 or newer)

If you have one elsewhere: make demo PYTHON=/path/to/python3.12
END
exit 1
