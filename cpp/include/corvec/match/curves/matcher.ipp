// The bodies of matcher.hpp.
#pragma once

#include <memory>
#include <numeric>
#include <string_view>
#include <utility>
#include <vector>

#include "corvec/core/config.hpp"
#include "corvec/match/curves/matcher.hpp"
#include "corvec/match/curves/side.hpp"

namespace corvec::detail {

CORVEC_INLINE Matcher::Matcher(Margins margins, Method method, SharedNumber shared)
    : margins_(std::move(margins)), method_(method), shared_(std::move(shared)) {
    require(!margins_.empty(), "margins must not be empty");
    const DistinctMargins distinct(margins_);
    // Under `latent` the margins play no part; a rank measure sees all continuous ones alike.
    // With an exposure, nothing is read from the plain sides.
    const bool is_plain_read = method != Method::latent && !shared_.exposure;
    const auto continuous =
        method == Method::pearson && is_plain_read
            ? nullptr
            : std::make_shared<const Side>(
                  nullptr, method == Method::kendall ? method : Method::spearman, cache_budget_);
    std::vector<Index> own;
    sides_.assign(distinct.size(), continuous);
    for (Index k = 0; k < distinct.size() && is_plain_read; ++k) {
        if (!continuous || margins_[distinct.first_column[k]].distribution().may_have_atoms())
            own.push_back(distinct.first_column[k]);
    }
    prepare_margins("preparing margins", own, [&](Index column) {
        sides_[distinct.of_column[column]] =
            std::make_shared<const Side>(&margins_[column].distribution(), method, cache_budget_);
    });
    for (const Index k : distinct.of_column) side_of_column_.push_back(sides_[k].get());
    if (shared_ && method != Method::latent)
        shared_pairs_ = std::make_unique<const SharedPairs>(margins_, distinct, method, shared_);
}

CORVEC_INLINE bool Matcher::zero_stays_zero() const {
    for (Index j = 0; shared_pairs_ && j < dimension(); ++j) {
        if (kind(j) != nullptr) return false;
    }
    return true;
}

CORVEC_INLINE const void* Matcher::kind(Index column) const {
    if (shared_pairs_)
        return shared_pairs_->is_generic(shared_pairs_->side(column)) ? nullptr
                                                                      : shared_pairs_->side(column);
    return side(column).has_closed_form ? nullptr : &side(column);
}

CORVEC_INLINE void Matcher::check_target(const ConstMatrixRef& target,
                                         std::string_view name) const {
    check_symmetric(target, name, Entries::correlations);
    require(target.rows() == dimension(), name, " is ", target.rows(), " x ", target.rows(),
            ", but there are ", dimension(), " margins");
}

CORVEC_INLINE std::pair<Matrix, Index> Matcher::match(const ConstMatrixRef& target) const {
    std::vector<Index> beyond(dimension());
    Matrix latent = matrix_of_pairs(dimension(), "matching", [&](Index i, Index j) {
        const Matched matched = pair(i, j).match(target(i, j));
        if (matched.out_of_bounds) ++beyond[j];
        return matched.latent;
    });
    return {std::move(latent), std::reduce(beyond.begin(), beyond.end())};
}

CORVEC_INLINE Matrix Matcher::achieved(const ConstMatrixRef& latent) const {
    return matrix_of_pairs(dimension(), "achieved correlations",
                           [&](Index i, Index j) { return pair(i, j).achieved(latent(i, j)); });
}

}  // namespace corvec::detail
