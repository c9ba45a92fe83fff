// Starting the kernels: the one job that needs nvcc.
#pragma once

#include <cuda_runtime_api.h>

#include "corvec/cuda/kernels.hpp"

namespace corvec::detail::device {

[[nodiscard]] cudaError_t start(const NormalsKernel& kernel);
[[nodiscard]] cudaError_t start(const QuantileKernel& kernel);

}  // namespace corvec::detail::device
