# Shared by the scripts of this folder, which start in the checkout's root.
set -euo pipefail
checkout=$PWD
export CMAKE_BUILD_PARALLEL_LEVEL=${CMAKE_BUILD_PARALLEL_LEVEL:-$(nproc)}
unset PYTHONPATH LD_LIBRARY_PATH

has_nvcc() { command -v nvcc >/dev/null; }

failed=()

# Runs each named function, and goes on after a failure.
run_steps() {
    local step status started
    for step in "$@"; do
        echo "== $step"
        started=$SECONDS
        # Not `step || ...`, which would turn errexit off within the step.
        set +e
        (set -e; "$step")
        status=$?
        set -e
        echo "== $step: exit $status after $((SECONDS - started)) s"
        ((status == 0)) || failed+=("$step")
    done
}

finish() {
    ((${#failed[@]} == 0)) || { echo "Failed: ${failed[*]}"; exit 1; }
}
