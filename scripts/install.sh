#!/bin/sh
# Bring .venv up to date with pyproject.toml and constraints.txt. Does nothing if it already is.
set -eu
cd "$(dirname "$0")/.."

# The stamp reads "unfinished" during an install, and afterwards names what was installed and where.
stamp=.venv/censmix-stamp
# Only an environment that this script made is ever emptied.
ours=.venv/censmix-made
log=.venv/censmix-install.log

# The [tool.*] tables change often and install nothing.
requirements=$(sed '/^\[tool\./,$d' pyproject.toml | cat - constraints.txt | cksum)

line() { sed -n "$1p" "$stamp" 2>/dev/null || true; }
location() { (cd .venv 2>/dev/null && pwd -P) || true; }
usable() { .venv/bin/python -c 'import sys; sys.exit(sys.version_info < (3, 12))' 2>/dev/null; }
# A moved environment still points at the old checkout, and an interrupted one may hold half a package.
sound() { [ "$(line 2)" = "$(location)" ] && usable; }

# Run a step with its output in the log, and show the log only if the step fails.
quietly() {
    "$@" >"$log" 2>&1 || {
        status=$?
        cat "$log" >&2
        echo "The install failed. The output above is kept in $log. Mend the cause and run make again." >&2
        exit "$status"
    }
}

if sound && [ "$(line 1)" = "$requirements" ]; then
    exit 0
fi

installer=$(line 1 | sed -n 's/^unfinished //p')
if [ -n "$installer" ] && [ "$installer" != $$ ] && ps -p "$installer" -o args= 2>/dev/null | grep -q install.sh; then
    echo "Process $installer is still installing into .venv. Run make again when it has finished." >&2
    exit 1
fi

if [ -z "$(ls -A .venv/ 2>/dev/null)" ] || { [ -f "$ours" ] && ! sound; }; then
    python=$(sh scripts/find-python.sh)
    # The Python on PATH may be the one in .venv, which is about to go.
    python=$("$python" -c 'import os, sys; print(os.path.realpath(sys._base_executable))')
    echo "Creating .venv with $python. The first install takes a few minutes." >&2
    mkdir -p .venv
    : >"$ours"
    echo "unfinished $$" >"$stamp"
    find .venv/ -mindepth 1 -maxdepth 1 ! -name 'censmix-*' -exec rm -rf {} +
    quietly "$python" -m venv .venv
elif usable; then
    echo "Updating .venv." >&2
    echo "unfinished $$" >"$stamp"
    .venv/bin/python -c 'import pip' 2>/dev/null || quietly .venv/bin/python -m ensurepip
else
    echo "The .venv here was not made by make, and has no Python 3.12 or newer. Remove it and run make again." >&2
    exit 1
fi

echo "Installing censmix and its tools. To watch: tail -f $log" >&2
quietly .venv/bin/python -m pip install --disable-pip-version-check --constraint constraints.txt --editable '.[dev]'
# pip compiles what it installs, but not an editable project.
.venv/bin/python -m compileall -qq censmix models inference validation benchmarks || true
printf '%s\n' "$requirements" "$(location)" >"$stamp"
