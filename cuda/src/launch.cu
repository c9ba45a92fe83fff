#include <cuda_runtime.h>

#include "launch.hpp"

namespace corvec::detail::device {
namespace {

template <class Kernel>
__global__ void entry(Kernel kernel) {
    run_thread(kernel, Grid{gridDim.x, blockDim.x}, blockIdx.x, threadIdx.x);
}

/// Unlike <<<...>>> and cudaGetLastError, this cannot report an older error of the program's.
template <class Kernel>
cudaError_t start_grid(Kernel kernel) {
    const Grid grid = grid_for(kernel.items());
    void* arguments[] = {&kernel};
    return cudaLaunchKernel(&entry<Kernel>, grid.blocks, grid.threads, arguments);
}

}  // namespace

cudaError_t start(const NormalsKernel& kernel) { return start_grid(kernel); }
cudaError_t start(const QuantileKernel& kernel) { return start_grid(kernel); }

}  // namespace corvec::detail::device
