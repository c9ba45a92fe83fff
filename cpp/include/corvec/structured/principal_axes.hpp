// The loadings of a factor model from standardised data, without its d x d matrix.
#pragma once

#include <algorithm>
#include <cmath>

#include "corvec/core/eigensystem.hpp"
#include "corvec/core/random.hpp"
#include "corvec/structured/match_loadings.hpp"

namespace corvec::detail {

inline Matrix fixed_normals(Index rows, Index cols) {
    Matrix normals(rows, cols);
    fill_normals(0, Substream::rotation, 0, normals.size(), normals.data());
    return normals;
}

/// The d x k loadings L for which L L' is nearest to z' z off the diagonal.
///
/// Subspace iteration finds the top eigenvectors, while the diagonal is replaced at each step by
/// that of L L'. Left at 1, it would inflate every loading with the variable's own noise.
inline Matrix principal_axes(const Matrix& z, Index rank) {
    using blas::Op;
    const Index d = z.cols();
    const Index width = std::min(d, rank + std::max<Index>(rank / 4, 10));
    // The matrix of a tall table is smaller than the table, and faster to apply.
    Matrix gram;
    if (d <= std::min(z.rows(), 50 * width)) {
        gram.resize(d, d);
        blas::syrk(Op::transposed, z, gram);
        mirror_lower(gram);
    }
    const double step_cost = 4.0 * d * width * (gram.size() > 0 ? d : z.rows());
    const auto steps = static_cast<Index>(std::clamp(2e9 / step_cost, 12.0, 60.0));
    const Eigen::ArrayXd diagonal = z.colwise().squaredNorm().transpose();
    Eigen::ArrayXd common = diagonal.min(1.0);
    Matrix basis = fixed_normals(d, width);
    Progress progress("finding factors", steps);
    for (Index step = 1;; ++step, progress.advance()) {
        basis = whitened(whitened(std::move(basis), 1e-15), 0);
        Matrix image = gram.size() > 0
                           ? blas::product(Op::plain, gram, Op::plain, basis)
                           : blas::product(Op::transposed, z, Op::plain,
                                           blas::product(Op::plain, z, Op::plain, basis));
        // The shift keeps negative eigenvalues from crowding out small positive ones.
        const double shift = (diagonal - common).maxCoeff() + 0.1;
        image += (shift + common - diagonal).matrix().asDiagonal() * basis;
        Eigensystem<double> eigen(blas::product(Op::transposed, basis, Op::plain, image));
        const Matrix rotation = eigen.vectors();
        const Eigen::ArrayXd values = eigen.values().tail(rank).array() - shift;
        const Vector lengths = (values > 1e-9).select(values, 0.0).sqrt();
        Matrix loadings = blas::product(Op::plain, basis, Op::plain,
                                        rotation.rightCols(rank) * lengths.asDiagonal());
        const Eigen::ArrayXd squares = loadings.rowwise().squaredNorm();
        const bool settled = step > 3 && (squares.min(1.0) - common).abs().maxCoeff() < 1e-6;
        if (settled || step == steps) {
            loadings.array().colwise() /= squares.max(1.0).sqrt().eval();
            return loadings;
        }
        if (step >= 3) common = squares.min(1.0);
        basis = blas::product(Op::plain, image, Op::plain, rotation);
        basis.colwise().normalize();
    }
}

/// The one rotation of the loadings with orthogonal columns, the longest first, and each with a
/// positive sum. Slightly uneven weights settle ties in the same way at any thread count.
inline Matrix canonical_loadings(const Matrix& loadings) {
    using blas::Op;
    const Vector weights = 1 + 1e-4 * fixed_normals(loadings.rows(), 1).array();
    Eigensystem<double> eigen(
        blas::product(Op::transposed, loadings, Op::plain, weights.asDiagonal() * loadings));
    const Matrix rotation = eigen.vectors();
    Matrix result = blas::product(Op::plain, loadings, Op::plain, rotation.rowwise().reverse());
    for (auto column : result.colwise()) {
        if (column.dot(weights) < 0) column = -column;
    }
    return result;
}

}  // namespace corvec::detail
