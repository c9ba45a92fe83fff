// A latent matrix as conditioning reads it.
#pragma once

#include <algorithm>
#include <cmath>
#include <numeric>
#include <optional>
#include <utility>
#include <vector>

#include "corvec/core/memory.hpp"
#include "corvec/correlation/conditioning/covariance.hpp"
#include "corvec/correlation/factors/dense_factor.hpp"
#include "corvec/correlation/kinds.hpp"

namespace corvec::detail {

/// The share of the identity that a dense matrix has and its draws lack: repair lifts the
/// eigenvalues by 1e-8, and a factor of low rank leaves that out.
inline double undrawn_ridge(const Dense& dense) {
    constexpr double most_ridge = 2e-8;
    const auto* factor = dynamic_cast<const LowRankFactor*>(dense.factor.get());
    const Index d = dense.dimension();
    // A singular matrix has an entry of at least 1 / (d - 1), and any entry tells the ridge.
    for (Index j = 0; factor != nullptr && j + 1 < d; ++j) {
        const double* column = dense.matrix.data() + j * d;
        const Index i = std::max_element(column + j + 1, column + d,
                                         [](double a, double b) { return a * a < b * b; }) -
                        column;
        if (std::abs(column[i]) * d < 0.5) continue;
        const Matrix& root = factor->matrix();
        const double drawn = sum_of(root.cols(), [&](Index k) { return root(i, k) * root(j, k); });
        const double ridge = 1 - column[i] / drawn;
        return ridge > 0 && ridge < most_ridge ? ridge : 0;
    }
    return 0;
}

/// The same for each variable of any matrix; empty if none has one.
inline std::vector<double> undrawn_ridges(const Correlation& matrix) {
    std::vector<double> ridges;
    if (const auto* dense = matrix.as<Dense>()) {
        if (const double ridge = undrawn_ridge(*dense); ridge > 0)
            ridges.assign(matrix.dimension(), ridge);
    } else if (const auto* reordered = matrix.as<Reordered>()) {
        const std::vector<double> inner = undrawn_ridges(reordered->inner);
        for (std::size_t i = 0; i < inner.size(); ++i) ridges.push_back(inner[reordered->order[i]]);
    } else if (const auto* blocks = matrix.as<BlockDiagonal>()) {
        Index first = 0;
        for (const Correlation& block : blocks->blocks()) {
            const std::vector<double> inner = undrawn_ridges(block);
            if (!inner.empty()) ridges.resize(matrix.dimension());
            for (std::size_t i = 0; i < inner.size(); ++i) ridges[first + i] = inner[i];
            first += block.dimension();
        }
    }
    return ridges;
}

/// The same matrix as a Factor, if it is one of low rank in another guise.
inline Correlation with_factors_shown(const Correlation& matrix) {
    const Index d = matrix.dimension();
    if (const auto* one = matrix.as<Exchangeable>(); one != nullptr && one->rho() >= 0)
        return Factor(Matrix::Constant(d, 1, std::sqrt(one->rho())));
    if (const auto* reordered = matrix.as<Reordered>()) {
        const Correlation inner = with_factors_shown(reordered->inner);
        if (const auto* factor = inner.as<Factor>())
            return Factor(rows_at(factor->loadings(), reordered->order));
    }
    const auto* grouped = matrix.as<Grouped>();
    if (grouped == nullptr || 4 * grouped->values.rows() > d) return matrix;
    // The diagonal entry of a lone variable is free.
    Matrix values = grouped->values;
    for (Index a = 0; a < values.rows(); ++a)
        values(a, a) = grouped->sizes[a] > 1 ? values(a, a) : 1;
    const auto root = semidefinite_root(values, least_variance);
    return root && root->size() > 0 ? Factor(rows_at(*root, grouped->groups)) : matrix;
}

/// The covariance that the draws' scores have. `looseness` mixes in that share of the identity.
class LatentCovariance {
public:
    explicit LatentCovariance(const Correlation& matrix, double looseness = 0)
        : matrix_(with_factors_shown(matrix)),
          ridges_(undrawn_ridges(matrix_)),
          looseness_(looseness) {}

    Index dimension() const { return matrix_.dimension(); }
    double looseness() const { return looseness_; }
    /// Null unless it is a factor model. Its loadings are without the looseness.
    const Factor* factors() const { return matrix_.as<Factor>(); }

    double operator()(Index i, Index j) const {
        const double ridge = ridges_.empty() ? 0 : ridges_[i];
        return i == j ? 1 : (1 - looseness_) * (1 + ridge) * matrix_(i, j);
    }

    Covariance of(const std::vector<Index>& columns) const {
        const Index m = std::ssize(columns);
        if (const Factor* factor = factors()) {
            Matrix loadings = transposed(rows_at(factor->loadings(), columns));
            scale(View(loadings), std::sqrt(1 - looseness_));
            Vector own = vector_of(m, [&](Index j) {
                const double rest = 1 - blas::dot(View(loadings).col(j), View(loadings).col(j));
                return rest < least_variance ? 0 : rest;
            });
            return {std::move(loadings), std::move(own)};
        }
        require_memory(24 * square(static_cast<double>(m)),
                       concat("conditioning on ", m, " columns"), "use fewer, or a factor model");
        return {matrix_of(m, m, [&](Index i, Index j) { return (*this)(columns[i], columns[j]); })};
    }

    /// The least variance of a score given the factors, or else given the scores before it. It
    /// calls BLAS, and keeps the inverse of a dense matrix if that is at least `least_inverted`.
    double examine(double least_inverted) {
        std::vector<Index> all(dimension());
        std::iota(all.begin(), all.end(), 0);
        Covariance whole = of(all);
        if (whole.own) return whole.own->minCoeff();
        Matrix& root = whole.entries;
        if (!cholesky_in_place(root)) return 0;
        const double least = square(diagonal_of(root).minCoeff());
        if (least < least_inverted) return least;
        Matrix inverse =
            matrix_of(dimension(), dimension(), [](Index i, Index j) { return i == j ? 1 : 0; });
        blas::divide_by_lower_transposed(root, inverse);
        blas::syrk(blas::Op::plain, inverse, root);
        mirror_lower(root);
        precision_ = std::move(root);
        return least;
    }

    /// That inverse, or null.
    const Matrix* precision() const { return precision_.size() > 0 ? &precision_ : nullptr; }

private:
    Correlation matrix_;
    std::vector<double> ridges_;
    double looseness_;
    Matrix precision_;
};

}  // namespace corvec::detail
