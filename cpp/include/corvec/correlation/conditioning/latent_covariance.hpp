// A latent matrix as conditioning reads it: by entries, by factors, by blocks or by products.
#pragma once

#include <algorithm>
#include <cmath>
#include <list>
#include <numeric>
#include <utility>
#include <vector>

#include "corvec/core/lazy.hpp"
#include "corvec/core/memory.hpp"
#include "corvec/correlation/conditioning/covariance.hpp"
#include "corvec/correlation/conditioning/structured_product.hpp"
#include "corvec/correlation/factors/dense_factor.hpp"
#include "corvec/correlation/kinds.hpp"

namespace corvec::detail {

/// The share of the identity that a dense matrix has and its draws lack: repair lifts the
/// eigenvalues by 1e-8, and a factor of low rank leaves that out. A model's file does not record
/// it.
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

/// Columns that tell nothing of any others' normals, with their matrix.
struct IndependentBlock {
    Correlation matrix;
    std::vector<Index> columns;
};

inline void split_blocks(const IndependentBlock& whole, std::vector<IndependentBlock>& found) {
    if (const auto* reordered = whole.matrix.as<Reordered>()) {
        std::vector<Index> columns(whole.columns.size());
        for (std::size_t i = 0; i < columns.size(); ++i)
            columns[reordered->order[i]] = whole.columns[i];
        split_blocks({reordered->inner, std::move(columns)}, found);
    } else if (const auto* blocks = whole.matrix.as<BlockDiagonal>()) {
        auto first = whole.columns.begin();
        for (const Correlation& block : blocks->blocks()) {
            split_blocks({block, {first, first + block.dimension()}}, found);
            first += block.dimension();
        }
    } else {
        found.push_back(whole);
    }
}

/// 0, 1, ..., count - 1.
inline std::vector<Index> first_indices(Index count) {
    std::vector<Index> indices(count);
    std::iota(indices.begin(), indices.end(), 0);
    return indices;
}

/// The smallest blocks of a matrix, none of them reordered.
inline std::vector<IndependentBlock> blocks_of(const Correlation& matrix) {
    std::vector<IndependentBlock> found;
    split_blocks({matrix, first_indices(matrix.dimension())}, found);
    return found;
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

/// Up to this many columns, a structure is worked with as a dense matrix, which takes at most 34 MB
/// and is then the faster way.
inline constexpr Index widest_formed_matrix = 2048;

/// Where a score has less variance than this, given others, the matrix is nearly singular.
inline constexpr double least_ample_variance = 1e-3;

/// The covariance that the draws' scores have. `looseness` mixes in that share of the identity,
/// and a structure of up to `widest` columns may be formed. It is made and examined outside of
/// tasks, since that calls BLAS.
class LatentCovariance {
public:
    explicit LatentCovariance(const Correlation& matrix, double looseness = 0,
                              Index widest = widest_formed_matrix)
        : matrix_(with_factors_shown(matrix)), looseness_(looseness), widest_(widest) {
        if (const auto* dense = matrix_.as<Dense>()) ridge_ = undrawn_ridge(*dense);
        if (matrix_.as<BlockDiagonal>() == nullptr && matrix_.as<Reordered>() == nullptr) return;
        places_.resize(dimension());
        for (const auto& [block, columns] : blocks_of(matrix_)) {
            const LatentCovariance& made = blocks_.emplace_back(block, looseness, widest);
            for (Index k = 0; k < std::ssize(columns); ++k) places_[columns[k]] = {&made, k};
        }
    }

    Index dimension() const { return matrix_.dimension(); }
    double looseness() const { return looseness_; }
    const Correlation& matrix() const { return matrix_; }
    /// Null unless it is a factor model. Its loadings are without the looseness.
    const Factor* factors() const { return matrix_.as<Factor>(); }

    /// Whether it has no factors to work with, and its matrix is one that must not be formed.
    bool is_wide() const {
        return dimension() > widest_ && !factors() && matrix_.as<Dense>() == nullptr;
    }

    /// A variable's block, and its column in that.
    struct Place {
        const LatentCovariance* block;
        Index column;
    };

    /// For each variable; empty unless the matrix has blocks or is reordered.
    const std::vector<Place>& places() const { return places_; }
    const std::list<LatentCovariance>& blocks() const { return blocks_; }

    /// For a wide matrix that has no places. It is without the looseness.
    const StructuredProduct& product() const {
        return product_.get([&] { return StructuredProduct(matrix_); });
    }

    double operator()(Index i, Index j) const {
        if (places_.empty()) return i == j ? 1 : (1 - looseness_) * (1 + ridge_) * matrix_(i, j);
        const auto [block, column] = places_[i];
        return block == places_[j].block ? (*block)(column, places_[j].column) : 0;
    }

    /// Those rows and columns, if there is room for so many matrices of their size.
    Matrix entries(const std::vector<Index>& rows, const std::vector<Index>& columns,
                   int copies = 3) const {
        require_room(std::ssize(rows), std::ssize(columns), copies);
        return matrix_of(std::ssize(rows), std::ssize(columns),
                         [&](Index i, Index j) { return (*this)(rows[i], columns[j]); });
    }

    static void require_room(Index rows, Index columns, int copies = 3) {
        require_memory(8.0 * copies * rows * columns,
                       concat("conditioning on ", columns, " columns"),
                       "use fewer, or a factor model");
    }

    /// Of those columns, in the form of a factor model if this is one.
    Covariance of(const std::vector<Index>& columns) const {
        const Factor* factor = factors();
        if (factor == nullptr) return {entries(columns, columns)};
        Matrix loadings = transposed(rows_at(factor->loadings(), columns));
        scale(View(loadings), std::sqrt(1 - looseness_));
        Vector own = vector_of(loadings.cols(), [&](Index j) {
            const double rest = 1 - blas::dot(View(loadings).col(j), View(loadings).col(j));
            return rest < least_variance ? 0 : rest;
        });
        return {std::move(loadings), std::move(own)};
    }

    /// The least variance of a score given the factors, or else given the scores before it. If that
    /// is at least `least_inverted`, it keeps the inverse of a matrix that it had to form.
    double examine(double least_inverted) {
        if (is_wide() && blocks_.empty()) return product().least_pivot();
        if (is_wide()) {
            double least = 1;
            for (auto& block : blocks_) least = std::min(least, block.examine(least_inverted));
            return least;
        }
        // NOLINTNEXTLINE(bugprone-unchecked-optional-access)
        if (factors() != nullptr) return of(first_indices(dimension())).own->minCoeff();
        // The sampler's factor of a dense matrix spares a factorisation.
        const auto* dense = looseness_ == 0 ? matrix_.as<Dense>() : nullptr;
        const auto* known = dense ? dynamic_cast<const DenseFactor*>(dense->factor.get()) : nullptr;
        if (known != nullptr && known->log_determinant() == -infinity) return 0;
        Matrix work = known ? Matrix() : of(first_indices(dimension())).entries;
        if (known == nullptr && !cholesky_in_place(work)) return 0;
        const Matrix& root = known ? known->matrix() : work;
        const double least = square(diagonal_of(root).minCoeff());
        if (least < least_inverted) return least;
        require_room(dimension(), dimension(), 2);
        Matrix inverse = Matrix::Zero(dimension(), dimension());
        set_diagonal(inverse, 1);
        blas::divide_by_lower_transposed(root, inverse);
        precision_ = std::move(work);
        precision_.resize(dimension(), dimension());
        blas::syrk(blas::Op::plain, inverse, precision_);
        mirror_lower(precision_);
        return least;
    }

    /// That inverse, or an empty matrix.
    const Matrix& precision() const { return precision_; }

private:
    Correlation matrix_;
    double looseness_;
    Index widest_;
    double ridge_ = 0;
    std::list<LatentCovariance> blocks_;
    std::vector<Place> places_;
    Lazy<StructuredProduct> product_;
    Matrix precision_;
};

}  // namespace corvec::detail
