// exp, log, sine and cosine on every SIMD path, to a few units in the last place.
#pragma once

#include <cstdint>
#include <numbers>

#include "corvec/core/simd.hpp"

#define CORVEC_KERNELS "corvec/core/elementary_kernels.inl"
#include "corvec/core/simd/each_path.inl"
