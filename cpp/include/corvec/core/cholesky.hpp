// Cholesky factorisations of definite and of semidefinite matrices.
#pragma once

#include <optional>

#include "corvec/core/blas.hpp"
#include "corvec/core/config.hpp"

namespace corvec::detail {

/// Overwrites the lower triangle of a with l, where a = l l'. False if a is not positive definite.
/// Left-looking blocks let it be cancelled, and fail early without touching the later columns.
template <class Scalar = double>
bool cholesky_in_place(blas::Out<Scalar> a);

/// A d x r matrix w of full column rank with w w' = a to within `tolerance` in every entry, or
/// nothing if a is not positive semidefinite to that tolerance. `a` is a full correlation matrix,
/// used as work space.
///
/// Cholesky with diagonal pivoting, a panel at a time. Rows stay in place, and column k of the
/// remainder is computed only when k becomes a pivot.
CORVEC_INLINE std::optional<Matrix> semidefinite_root(View<double> a, double tolerance);

/// The inverse of a small positive definite matrix, on the calling thread.
CORVEC_INLINE Matrix serial_inverse(Matrix a);

}  // namespace corvec::detail

#ifndef CORVEC_COMPILED
#include "corvec/core/cholesky.ipp"
#endif
