// The bodies of borrowing.hpp.
#pragma once

#include <algorithm>
#include <cmath>
#include <memory>
#include <utility>
#include <vector>

#include "corvec/core/config.hpp"
#include "corvec/core/eigensystem.hpp"
#include "corvec/fit/dependence/borrowing.hpp"
#include "corvec/match/latent/dense.hpp"
#include "corvec/match/latent/loadings.hpp"

namespace corvec::detail {

/// The loadings of the given rank whose products are nearest to those of `wide`.
inline Matrix leading_loadings(const Matrix& wide, Index rank) {
    Matrix gram(wide.cols(), wide.cols());
    blas::syrk(blas::Op::transposed, wide, gram);
    Eigensystem<double> eigen(std::move(gram));
    return blas::product(blas::Op::plain, wide, blas::Op::plain, eigen.highest(rank));
}

class Borrower {
public:
    Borrower(const std::vector<FittedGroup>& groups, Index group)
        : groups_(groups), own_(groups[group]) {
        for (const Margin& margin : own_.joint.margins())
            is_constant_.push_back(margin.support().first == margin.support().second);
    }

    bool borrows() const {
        return groups_.size() > 1 && sum_of(dimension(), [&](Index j) {
                                         return !is_constant_[j] && share(j) < 1 ? 1 : 0;
                                     }) > 0;
    }

    Matrix dense_target() const {
        return matrix_of_pairs(dimension(), "borrowing", [&](Index i, Index j) {
            if (is_constant_[i] || is_constant_[j]) return 0.0;
            double sum = 0;
            double total = 0;
            for (const FittedGroup& other : groups_) {
                const double weight = std::min(lent(other, i), lent(other, j));
                sum += weight * other.joint.target_structure()(i, j);
                total += weight;
            }
            return std::lerp(total > 0 ? sum / total : 0, own_.joint.target_structure()(i, j),
                             std::min(share(i), share(j)));
        });
    }

    /// A weighted sum of factor models has all their loadings side by side, each times a weight's
    /// root.
    Matrix factor_target(Index rank) const {
        const Vector totals = vector_of(dimension(), [&](Index j) {
            return sum_of(std::ssize(groups_), [&](Index k) { return lent(groups_[k], j); });
        });
        return leading_loadings(
            matrix_of(dimension(), rank * std::ssize(groups_),
                      [&](Index j, Index c) {
                          const FittedGroup& other = groups_[c / rank];
                          const Matrix& loadings =
                              other.joint.target_structure().as<Factor>()->loadings();
                          const double weight = &other == &own_ ? share(j)
                                                                : (1 - share(j)) * lent(other, j) /
                                                                      std::max(totals[j], 1.0);
                          return is_constant_[j] || c % rank >= loadings.cols()
                                     ? 0
                                     : std::sqrt(weight) * loadings(j, c % rank);
                      }),
            rank);
    }

    /// The group's own `truth` for a pair takes the place of its summary in the `blend`. With ties,
    /// no factor model in the target's measure is what the data show.
    double unsummarised(const Factor& blend, Index i, Index j, double truth) const {
        if (is_constant_[i] || is_constant_[j]) return 0;
        const double missed = truth - own_.joint.target_structure()(i, j);
        return std::clamp(blend(i, j) + std::min(share(i), share(j)) * missed, -1.0, 1.0);
    }

    /// The group's own part is what its model achieves, having been matched to the data.
    Factor latent_for(const Factor& blend, const Columns& columns) const {
        const Anchors anchors(blend.loadings());
        const Correlation& own_latent = own_.joint.latent_structure();
        const auto targets = [&](const std::vector<Index>& block) {
            Matrix result(std::ssize(anchors.columns), std::ssize(block));
            parallel_for(result.cols(), [&](Index k) {
                for (Index a = 0; a < result.rows(); ++a) {
                    const Index i = anchors.columns[a];
                    const Index j = block[k];
                    const bool has_own = i != j && std::min(share(i), share(j)) > 0;
                    const double met = has_own ? columns.pair(i, j).achieved(own_latent(i, j)) : 0;
                    result(a, k) = unsummarised(blend, i, j, met);
                }
            });
            return result;
        };
        return Factor(match_loadings(columns, anchors, blend.loadings(), targets));
    }

private:
    Index dimension() const { return own_.joint.dimension(); }
    double share(Index column) const { return own_.varies[column] ? own_share(own_.rows) : 0; }
    double lent(const FittedGroup& other, Index column) const {
        return &other != &own_ && other.varies[column] ? other.rows - 1 : 0;
    }

    const std::vector<FittedGroup>& groups_;
    const FittedGroup& own_;
    std::vector<bool> is_constant_;
};

CORVEC_INLINE Joint with_borrowed(const std::vector<FittedGroup>& groups, Index group,
                                  Repair repair) {
    const Joint& joint = groups[group].joint;
    const Borrower borrower(groups, group);
    if (!borrower.borrows()) return joint;
    auto matcher = std::make_unique<const Matcher>(joint.margins(), joint.method(), joint.shared());
    const Columns columns(*matcher);
    if (const auto* factor = joint.target_structure().as<Factor>()) {
        const Factor target(borrower.factor_target(factor->loadings().cols()));
        Latent latent = factorised(borrower.latent_for(target, columns), {.approximated = true});
        latent.history.rows = joint.history().rows;
        std::vector<ObservedPair> pairs =
            joint.observed_pairs().value_or(std::vector<ObservedPair>());
        for (ObservedPair& pair : pairs)
            pair.target = borrower.unsummarised(target, pair.row, pair.column, pair.target);
        return {std::move(matcher), target, std::move(latent), std::move(pairs)};
    }
    Matrix target = borrower.dense_target();
    Latent latent = dense_latent(columns, target, repair);
    latent.history.rows = joint.history().rows;
    return {std::move(matcher), Dense(std::move(target)), std::move(latent), {}};
}

}  // namespace corvec::detail
