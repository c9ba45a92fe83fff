// Checking by Lanczos' method that a subspace has missed no positive eigenvalue.
//
// After m steps the largest Ritz value falls short by more than the share e of the spectrum's
// width with probability below 1.65 sqrt(d) exp(-sqrt(e) (2m - 1)) (Kuczynski and Wozniakowski).
// So a clear gap below zero is confirmed in about twenty products with a vector.
#pragma once

#include <cmath>
#include <optional>

#include "corvec/core/blas.hpp"
#include "corvec/core/eigensystem.hpp"
#include "corvec/repair/by_variable/spectrum_guess.hpp"

namespace corvec::detail {

/// A unit vector orthogonal to the orthonormal columns of `known` along which G + diag(y) exceeds
/// `negligible`, or nothing if Lanczos' method finds none. `attempt` picks the random start.
template <class Scalar>
std::optional<MatrixOf<Scalar>> find_positive_direction(const MatrixOf<Scalar>& g, const Vector& y,
                                                        blas::In<Scalar> known, double negligible,
                                                        Index attempt) {
    using Array = MatrixOf<Scalar>;
    constexpr double chance_of_missing = 1e-6;
    constexpr Index longest_search = 150;  // it resolves 0.4% of the spectrum's width
    constexpr double least_kept = 1e-3;    // what is left after more cancellation is not orthogonal
    const Index d = g.rows();
    const Index most_steps = std::min<Index>(longest_search, d - known.cols());
    const double exponent = std::log(1.65 * std::sqrt(d) / chance_of_missing);
    Array storage(d, most_steps);
    const View<Scalar> basis(storage);
    Matrix reduced = Matrix::Zero(most_steps, most_steps);
    Array next = random_columns<Scalar>(d, d + attempt, 1);
    const auto remove = [&](blas::In<Scalar> span) { blas::project_out<Scalar>(span, next); };
    for (Index step = 0; step < most_steps; ++step) {
        for (double kept = 0; kept < least_kept;) {
            const double before = blas::norm<Scalar>(next);
            if (before == 0) return std::nullopt;
            remove(basis.leftCols(step));
            remove(known);
            remove(basis.leftCols(step));
            kept = blas::norm<Scalar>(next) / before;
        }
        copy(next, basis.col(step));
        scale(basis.col(step), 1 / blas::norm<Scalar>(next));
        blas::symv<Scalar>(g, basis.col(step), next);
        for (Index i = 0; i < d; ++i) next(i, 0) += Scalar(y[i]) * basis(i, step);
        for (Index k = 0; k <= step; ++k) reduced(step, k) = blas::dot<Scalar>(next, basis.col(k));

        const Index steps = step + 1;
        if (steps < exponent || (steps % 4 != 0 && steps < most_steps)) continue;
        Eigensystem<double> eigen(copy_of(View(reduced).block(0, 0, steps, steps)));
        const double top = eigen.values()[step];
        if (top > negligible) {
            fill(View(next), 0);
            blas::add_product<Scalar>(basis.leftCols(steps),
                                      copy_as<Scalar, double>(eigen.highest(1)).data(), 1, next);
            return next;
        }
        const double share = square(exponent / static_cast<double>(2 * steps - 1));
        if (top + share / (1 - share) * (top - eigen.values()[0]) <= negligible) break;
    }
    return std::nullopt;
}

}  // namespace corvec::detail
