// Telling whether a matrix is a correlation matrix.
#pragma once

#include <optional>

#include "corvec/core/config.hpp"
#include "corvec/core/types.hpp"

namespace corvec {

namespace detail {

/// How far rounding, in its entries and in a factorisation, can move an eigenvalue of a d x d
/// correlation matrix.
inline double eigenvalue_rounding(Index d) { return 16 * epsilon * static_cast<double>(d + 16); }

/// The mean of r and its transpose, with the given diagonal.
CORVEC_INLINE Matrix symmetrized(const ConstMatrixRef& r, double diagonal);

/// Whether g + diag(shift) + root root' is positive definite. The lower triangle of g is the work
/// space, and is put back from the upper one.
CORVEC_INLINE bool is_definite_with(Matrix& g, const Vector& shift, const Matrix& root = {});

}  // namespace detail

/// Whether `r` is square, finite and symmetric, has a unit diagonal, and is positive semidefinite,
/// all to rounding. An eigenvalue within `tol` of zero counts as zero, which `definite` rules out;
/// by default `tol` is the rounding error of double precision.
CORVEC_INLINE bool is_correlation(const ConstMatrixRef& r, bool definite = false,
                                  std::optional<double> tol = {});

}  // namespace corvec

#ifndef CORVEC_COMPILED
#include "corvec/repair/valid.ipp"
#endif
