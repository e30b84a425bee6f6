#!/usr/bin/env bash
# Checks, from the packages' metadata alone, that constraints.txt can be met on Linux with torch's ordinary (CUDA) build,
# for each set of extras that the Makefile and envs/ install. A CPU-only build of torch requires a subset of the same.
#
#   tests/package/resolve_pins.sh [PYTHON]
set -euo pipefail
checkout=$(cd "$(dirname "$0")/../.." && pwd)
work=$(mktemp -d)
trap 'rm -rf "$work"' EXIT
"${1:-python3}" -m venv "$work/env"
"$work/env/bin/pip" install --quiet uv
for extras in ml,mpi,slurm,dev ml,mpi ml,mpi,cuda13; do
    echo mpich | "$work/env/bin/uv" pip compile --quiet - "$checkout/pyproject.toml" --extra "$extras" \
        --constraint "$checkout/constraints.txt" --python-version 3.11 --python-platform x86_64-manylinux_2_28 \
        >"$work/resolved.txt"
    # Without this, a CPU-only build could pass in its place.
    grep --quiet '^nvidia-cudnn' "$work/resolved.txt"
    echo "quakesieve[$extras] resolves, with $(grep '^torch==' "$work/resolved.txt") built for CUDA."
done
