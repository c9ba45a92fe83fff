// The rule by which a small group borrows its dependence from the others.
//
// A group of n rows with the correlation r gets the target s r + (1 - s) m. Its own share s is
// (n - 1) / 30, up to 1, and m is the mean of the other groups' correlations, each weighted by its
// n - 1. A group in which either column does not vary has neither a share nor a weight.
#pragma once

#include <algorithm>
#include <cmath>
#include <utility>
#include <vector>

#include "corvec/core/eigensystem.hpp"
#include "corvec/fit/dependence/estimated_model.hpp"
#include "corvec/match/latent/loadings.hpp"

namespace corvec::detail {

/// With more rows, a correlation's standard error is below 0.2, and a group keeps its own.
inline constexpr Index most_borrowing_rows = 30;

/// What a group's own rows say of its correlations.
struct GroupTarget {
    Correlation target;
    Index rows;
    std::vector<bool> varies;  ///< by column
};

/// The loadings of the given rank whose products are nearest to those of `wide`.
inline Matrix leading_loadings(const Matrix& wide, Index rank) {
    Matrix gram(wide.cols(), wide.cols());
    blas::syrk(blas::Op::transposed, wide, gram);
    Eigensystem<double> eigen(std::move(gram));
    return blas::product(blas::Op::plain, wide, blas::Op::plain, eigen.highest(rank));
}

class Borrower {
public:
    Borrower(const std::vector<GroupTarget>& groups, Index group, const Margins& margins)
        : groups_(groups), own_(groups[group]) {
        for (const Margin& margin : margins)
            is_constant_.push_back(margin.support().first == margin.support().second);
    }

    bool borrows() const {
        return max_of(dimension(), [&](Index j) { return is_constant_[j] ? 0 : 1 - share(j); }) > 0;
    }

    Matrix dense_target() const {
        return matrix_of_pairs(dimension(), "borrowing", [&](Index i, Index j) {
            if (is_constant_[i] || is_constant_[j]) return 0.0;
            double sum = 0;
            double total = 0;
            for (const GroupTarget& other : groups_) {
                const double weight = std::min(lent(other, i), lent(other, j));
                sum += weight * other.target(i, j);
                total += weight;
            }
            return std::lerp(total > 0 ? sum / total : 0, own_.target(i, j), share(i, j));
        });
    }

    /// A weighted sum of factor models has all their loadings side by side, each times a weight's
    /// root. That is then cut back to the group's own rank.
    Matrix factor_target() const {
        const Index rank = own_.target.as<Factor>()->loadings().cols();
        const Vector totals = vector_of(dimension(), [&](Index j) {
            return sum_of(std::ssize(groups_), [&](Index k) { return lent(groups_[k], j); });
        });
        const auto weighted = [&](Index j, Index c) {
            const GroupTarget& other = groups_[c / rank];
            const double weight = &other == &own_
                                      ? share(j)
                                      : (1 - share(j)) * lent(other, j) / std::max(totals[j], 1.0);
            const Matrix& loadings = other.target.as<Factor>()->loadings();
            return is_constant_[j] ? 0 : std::sqrt(weight) * loadings(j, c % rank);
        };
        return leading_loadings(matrix_of(dimension(), rank * std::ssize(groups_), weighted), rank);
    }

    /// The group's own `truth` for a pair takes the place of its summary in the `blend`. With ties,
    /// no factor model in the target's measure is what the data show.
    double unsummarised(const Factor& blend, Index i, Index j, double truth) const {
        if (is_constant_[i] || is_constant_[j]) return 0;
        return std::clamp(blend(i, j) + share(i, j) * (truth - own_.target(i, j)), -1.0, 1.0);
    }

    /// The group's own part is what `own_latent` achieves, having been matched to the data.
    Factor latent_for(const Factor& blend, const Factor& own_latent, const Columns& columns) const {
        const Anchors anchors(blend.loadings());
        const auto targets = [&](const std::vector<Index>& block) {
            Matrix result(std::ssize(anchors.columns), std::ssize(block));
            parallel_for(result.cols(), [&](Index k) {
                for (Index a = 0; a < result.rows(); ++a) {
                    const Index i = anchors.columns[a];
                    const Index j = block[k];
                    const bool has_own = i != j && share(i, j) > 0;
                    const double met = has_own ? columns.pair(i, j).achieved(own_latent(i, j)) : 0;
                    result(a, k) = unsummarised(blend, i, j, met);
                }
            });
            return result;
        };
        return Factor(match_loadings(columns, anchors, blend.loadings(), targets));
    }

private:
    Index dimension() const { return own_.target.dimension(); }
    double share(Index i, Index j) const { return std::min(share(i), share(j)); }
    double share(Index column) const {
        return own_.varies[column] ? std::min((own_.rows - 1.0) / most_borrowing_rows, 1.0) : 0;
    }
    double lent(const GroupTarget& other, Index column) const {
        return &other != &own_ && other.varies[column] ? other.rows - 1 : 0;
    }

    const std::vector<GroupTarget>& groups_;
    const GroupTarget& own_;
    std::vector<bool> is_constant_;  // by its margin, which a count family may let vary
};

/// Blends the target of a group's model with the other groups', if it borrows at all.
inline void borrow(EstimatedModel& model, const std::vector<GroupTarget>& groups, Index group) {
    if (groups.size() == 1) return;
    const Borrower borrower(groups, group, model.matcher->margins());
    if (!borrower.borrows()) return;
    if (!model.latent) {
        model.target = Dense(borrower.dense_target());
        return;
    }
    const Factor blend(borrower.factor_target());
    model.target = blend;
    model.latent = borrower.latent_for(blend, *model.latent, Columns(*model.matcher));
    if (!model.observed) return;
    for (ObservedPair& pair : *model.observed)
        pair.target = borrower.unsummarised(blend, pair.row, pair.column, pair.target);
}

}  // namespace corvec::detail
