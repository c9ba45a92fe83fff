// The nearest correlation matrix within a structure.
#pragma once

#include "corvec/core/config.hpp"
#include "corvec/correlation/kinds.hpp"

namespace corvec::detail {

/// The nearest correlation matrix, which by symmetry has the same groups. The alternating direction
/// method keeps one copy of `between` semidefinite, and another with its diagonal in range.
CORVEC_INLINE Grouped nearest_grouped(const Grouped& grouped);

/// The nearest Toeplitz matrix with a positive semidefinite embedding, by accelerated projected
/// gradients. Each lag of the circulant weighs as the entries of the matrix that it gives, so the
/// padding is free.
CORVEC_INLINE Toeplitz nearest_toeplitz(const Vector& row);

}  // namespace corvec::detail

#ifndef CORVEC_COMPILED
#include "corvec/repair/structured.ipp"
#endif
