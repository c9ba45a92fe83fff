// The loadings of a factor model from standardised data, without its d x d matrix.
//
// It finds the d x k loadings L for which L L' is nearest to Z'Z off the diagonal (principal axis
// factoring). Subspace iteration finds the top eigenvectors, while the diagonal is replaced at each
// step by that of L L'. Left at 1, it would inflate every loading with the variable's own noise.
#pragma once

#include <algorithm>
#include <cmath>

#include "corvec/core/eigensystem.hpp"
#include "corvec/core/random.hpp"
#include "corvec/fit/dependence/standardised_table.hpp"
#include "corvec/match/latent/loadings.hpp"

namespace corvec::detail {

inline Matrix fixed_normals(Index rows, Index cols) {
    Matrix normals(rows, cols);
    fill_normals(0, Substream::rotation, 0, normals.size(), normals.data());
    return normals;
}

/// The loadings `known`, which may have no columns, are taken out first.
inline Matrix principal_axes(const StandardisedTable& z, Index rank, const Matrix& known) {
    using blas::Op;
    constexpr Index fewest_spare_vectors = 10;  // they speed up the last of the k
    constexpr double flop_budget = 2e9;         // a small table gets more steps, being cheap
    constexpr double fewest_steps = 12;         // which even a table past the budget gets
    constexpr double most_steps = 60;
    constexpr double settled_change = 1e-6;  // in a squared loading
    constexpr double least_value = 1e-9;     // a smaller eigenvalue is the shift's rounding
    const Index d = z.cols();
    const Index width = std::min(d, rank + std::max(rank / 4, fewest_spare_vectors));
    const Matrix gram = z.gram_if_quicker(width);
    const double step_cost = 4.0 * d * width * (gram.size() > 0 ? d : z.rows());
    const auto steps =
        static_cast<Index>(std::clamp(flop_budget / step_cost, fewest_steps, most_steps));
    const Vector taken = row_squares(known);
    const Vector diagonal = z.squares() - taken;
    const auto capped = [&](const Vector& squares) {
        return vector_of(
            d, [&](Index i) { return std::min(squares[i], std::max(1 - taken[i], 0.0)); });
    };
    Vector common = capped(diagonal);
    Matrix basis = fixed_normals(d, width);
    Progress progress("finding factors", steps);
    for (Index step = 1;; ++step, progress.advance()) {
        basis = whitened(whitened(std::move(basis), 1e-15), 0);
        Matrix image = gram.size() > 0 ? blas::product(Op::plain, gram, Op::plain, basis)
                                       : transposed(z.products_with(z.times(basis)));
        if (known.size() > 0)
            blas::gemm(Op::plain, known, Op::plain,
                       blas::product(Op::transposed, known, Op::plain, basis), image, -1, 1);
        // The shift keeps negative eigenvalues from crowding out small positive ones.
        const double shift = max_of(d, [&](Index i) { return diagonal[i] - common[i]; }) + 0.1;
        for_each_entry(image, [&](Index i, Index j) {
            image(i, j) += (shift + common[i] - diagonal[i]) * basis(i, j);
        });
        Eigensystem<double> eigen(blas::product(Op::transposed, basis, Op::plain, image));
        const auto rotation = eigen.vectors();
        Matrix loadings = blas::product(Op::plain, basis, Op::plain, rotation.rightCols(rank));
        for (Index k = 0; k < rank; ++k) {
            const double value = eigen.values()[width - rank + k] - shift;
            scale(View(loadings).col(k), value > least_value ? std::sqrt(value) : 0);
        }
        const Vector squares = row_squares(loadings);
        const bool settled =
            step > 3 && blas::peak(Vector(capped(squares) - common)) < settled_change;
        if (settled || step == steps) {
            for (Index i = 0; i < d; ++i) {
                const double room = std::max(1 - taken[i], 0.0);
                if (squares[i] > room)
                    scale(View(loadings).middleRows(i, 1), std::sqrt(room / squares[i]));
            }
            return loadings;
        }
        if (step >= 3) common = capped(squares);
        basis = blas::product(Op::plain, image, Op::plain, rotation);
        for (Index k = 0; k < width; ++k) {
            const double length = blas::norm(View(basis).col(k));
            if (length > 0) scale(View(basis).col(k), 1 / length);
        }
    }
}

/// The one rotation of the loadings with orthogonal columns, the longest first, and each with a
/// positive sum. Slightly uneven weights settle ties in the same way at any thread count.
inline Matrix canonical_loadings(const Matrix& loadings) {
    using blas::Op;
    const Index rank = loadings.cols();
    const Matrix normals = fixed_normals(loadings.rows(), 1);
    const Vector weights =
        vector_of(loadings.rows(), [&](Index i) { return 1 + 1e-4 * normals(i, 0); });
    const Matrix weighted = matrix_of(
        loadings.rows(), rank, [&](Index i, Index k) { return weights[i] * loadings(i, k); });
    Eigensystem<double> eigen(blas::product(Op::transposed, loadings, Op::plain, weighted));
    const auto rotation = eigen.vectors();
    Matrix result = blas::product(
        Op::plain, loadings, Op::plain,
        matrix_of(rank, rank, [&](Index i, Index k) { return rotation(i, rank - 1 - k); }));
    for (Index k = 0; k < rank; ++k) {
        if (blas::dot(View(result).col(k), weights) < 0) scale(View(result).col(k), -1);
    }
    return result;
}

}  // namespace corvec::detail
