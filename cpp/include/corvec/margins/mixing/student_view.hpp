// What a kernel, on the host or on a device, needs to map Student's t to normal scores.
#pragma once

#include <algorithm>
#include <cstdint>

#include "corvec/core/elementary.hpp"

namespace corvec::detail {

/// The series covers w up to this, which leaves about one value in a hundred million.
inline constexpr double student_reach = 6;

struct StudentView {
    const double* coefficients;  ///< of z / w, in Chebyshev polynomials of w^2
    int terms;
    double df;
};

}  // namespace corvec::detail

#define CORVEC_KERNELS "corvec/margins/mixing/student_kernels.inl"
#include "corvec/core/simd/each_path.inl"
