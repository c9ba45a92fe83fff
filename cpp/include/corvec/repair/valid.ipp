// The bodies of valid.hpp.
#pragma once

#include <cmath>
#include <optional>

#include "corvec/core/cholesky.hpp"
#include "corvec/core/config.hpp"
#include "corvec/core/memory.hpp"
#include "corvec/core/symmetric.hpp"
#include "corvec/repair/valid.hpp"

namespace corvec {

namespace detail {

CORVEC_INLINE Matrix symmetrized(const ConstMatrixRef& r, double diagonal) {
    Matrix mean = allocate(r.rows(), r.rows());
    for_each_below_diagonal(
        r.rows(), [&](Index i, Index j) { mean(i, j) = mean(j, i) = (r(i, j) + r(j, i)) / 2; });
    set_diagonal(mean, diagonal);
    return mean;
}

CORVEC_INLINE bool is_definite_with(Matrix& g, const Vector& shift, const Matrix& root) {
    const Vector diagonal = diagonal_of(g);
    set_diagonal(g, diagonal + shift);
    if (root.size() > 0) blas::syrk(blas::Op::plain, root, g, 1, 1);
    const bool definite = cholesky_in_place(g) && std::isfinite(diagonal_of(g).sum());
    set_diagonal(g, diagonal);
    for_each_below_diagonal(g.rows(), [&](Index i, Index j) { g(i, j) = g(j, i); });
    return definite;
}

}  // namespace detail

CORVEC_INLINE bool is_correlation(const ConstMatrixRef& r, bool definite,
                                  std::optional<double> tol) {
    const Index d = r.rows();
    const double zero = tol.value_or(detail::eigenvalue_rounding(d));
    detail::require(zero >= 0, "tol must be at least 0, not ", zero);
    if (d == 0 || r.cols() != d || detail::find_defect(r, detail::Entries::correlations))
        return false;
    detail::require_memory(8 * static_cast<double>(r.size()), "checking this matrix");
    const detail::Progress progress("check", 0);
    Matrix shifted = detail::symmetrized(r, definite ? 1 - zero : 1 + zero);
    return detail::cholesky_in_place(shifted) && std::isfinite(detail::diagonal_of(shifted).sum());
}

}  // namespace corvec
