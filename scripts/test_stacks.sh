#!/usr/bin/env bash
# Run the tests on the three supported stacks. Arguments go to pytest. Needs uv.
#   STACKS="colab newest"   only these stacks
#   STACKS_DIR=folder       where the environments are kept between runs
set -euo pipefail
cd "$(dirname "$0")/.."

root=${STACKS_DIR:-${XDG_CACHE_HOME:-$HOME/.cache}/jaxspec/stacks}
failed=""

find_python() {
    local installed
    installed=$(PYENV_VERSION=$1 pyenv which python 2>/dev/null) || installed=$1
    echo "$installed"
}

for stack in ${STACKS:-colab py311 newest}; do
    case $stack in
        colab) python=3.13 pins=(jax==0.7.2 flax==0.11.2 optax==0.2.8 orbax-checkpoint==0.12.4) ;;
        py311) python=3.11 pins=(--upgrade) ;;
        newest) python=3.13 pins=(--upgrade) ;;
        *) echo "Unknown stack $stack. Choose from colab, py311 and newest." >&2; exit 2 ;;
    esac
    env=$root/$stack
    [ -d "$env" ] || uv venv --quiet --python "$(find_python $python)" "$env"
    uv pip install --quiet --python "$env" -e ".[test]" "${pins[@]}"
    echo "== $stack: $("$env/bin/python" -V)," $(uv pip freeze --quiet --python "$env" | grep -E '^(jax|flax|optax|orbax-checkpoint)==')
    PATH="$env/bin:$PATH" "$env/bin/python" -m pytest "$@" || failed="$failed $stack"
done

if [ -n "$failed" ]; then
    echo "Failed on:$failed" >&2
    exit 1
fi
