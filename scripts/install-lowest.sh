#!/bin/sh
# Bring build/lowest up to date: an environment with every direct dependency at exactly its declared lower bound.
set -eu
cd "$(dirname "$0")/.."

python=$(sh scripts/find-python.sh)
pins=$("$python" -c 'import re, tomllib
with open("pyproject.toml", "rb") as file:
    project = tomllib.load(file)["project"]
for requirement in project["dependencies"] + project["optional-dependencies"]["preliz"]:
    bound = re.fullmatch(r"([^<>=]+)>=([\d.]+)(,<.*)?", requirement)
    if not bound:
        raise SystemExit(f"{requirement} has no lower bound. Write it as name>=version in pyproject.toml.")
    print(f"{bound[1]}=={bound[2]}")')

# The stamp is written last, and names the checkout because an environment does not survive a move.
stamp=build/lowest/censmix-stamp
[ "$(cat "$stamp" 2>/dev/null)" != "$(pwd -P) $pins" ] || exit 0

"$python" -m venv --clear build/lowest
echo "$pins" >build/lowest/pins.txt
build/lowest/bin/python -m pip install --disable-pip-version-check --only-binary :all: \
    --requirement build/lowest/pins.txt --editable '.[dask]' pytest pytest-xdist >&2
echo "$(pwd -P) $pins" >"$stamp"
