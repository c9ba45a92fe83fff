// Telling whether a matrix is a correlation matrix.
#pragma once

#include <optional>

#include "corvec/core/cholesky.hpp"
#include "corvec/core/memory.hpp"
#include "corvec/core/symmetric.hpp"
#include "corvec/core/types.hpp"

namespace corvec {
namespace detail {

/// How far rounding, in its entries and in a factorisation, can move an eigenvalue of a d x d
/// correlation matrix.
inline double eigenvalue_rounding(Index d) { return 16 * epsilon * static_cast<double>(d + 16); }

/// The mean of r and its transpose, with the given diagonal.
inline Matrix symmetrized(const ConstMatrixRef& r, double diagonal) {
    Matrix mean = allocate(r.rows(), r.rows());
    for_each_below_diagonal(
        r.rows(), [&](Index i, Index j) { mean(i, j) = mean(j, i) = (r(i, j) + r(j, i)) / 2; });
    mean.diagonal().setConstant(diagonal);
    return mean;
}

/// Whether g + diag(shift) + root root' is positive definite. The lower triangle of g is the work
/// space, and is put back from the upper one.
inline bool is_definite_with(Matrix& g, const Vector& shift, const Matrix& root = {}) {
    const Vector diagonal = g.diagonal();
    g.diagonal() += shift;
    if (root.size() > 0) blas::syrk(blas::Op::plain, root, g, 1, 1);
    const bool definite = cholesky_in_place(g) && g.diagonal().allFinite();
    g.diagonal() = diagonal;
    for_each_below_diagonal(g.rows(), [&](Index i, Index j) { g(i, j) = g(j, i); });
    return definite;
}

}  // namespace detail

/// Whether `r` is square, finite and symmetric, has a unit diagonal, and is positive semidefinite,
/// all to rounding. An eigenvalue within `tol` of zero counts as zero, which `definite` rules out;
/// by default `tol` is the rounding error of double precision.
inline bool is_correlation(const ConstMatrixRef& r, bool definite = false,
                           std::optional<double> tol = {}) {
    const Index d = r.rows();
    const double zero = tol.value_or(detail::eigenvalue_rounding(d));
    detail::require(zero >= 0, "tol must be at least 0, not ", zero);
    if (d == 0 || r.cols() != d || detail::find_defect(r, detail::Entries::correlations))
        return false;
    detail::require_memory(8 * static_cast<double>(r.size()), "checking this matrix");
    const detail::Progress progress("check", 0);
    Matrix shifted = detail::symmetrized(r, definite ? 1 - zero : 1 + zero);
    return detail::cholesky_in_place(shifted) && shifted.diagonal().allFinite();
}

}  // namespace corvec
