// The bodies of matcher.hpp.
#pragma once

#include <memory>
#include <numeric>
#include <string_view>
#include <utility>
#include <vector>

#include "corvec/core/config.hpp"
#include "corvec/match/matcher.hpp"
#include "corvec/match/side.hpp"

namespace corvec::detail {

CORVEC_INLINE Matcher::Matcher(Margins margins, Method method)
    : margins_(std::move(margins)), method_(method) {
    require(!margins_.empty(), "margins must not be empty");
    const DistinctMargins distinct(margins_);
    // Under `latent` the margins play no part; a rank measure sees all continuous ones alike.
    const auto continuous =
        method == Method::pearson
            ? nullptr
            : std::make_shared<const Side>(
                  nullptr, method == Method::latent ? Method::spearman : method, cache_budget_);
    std::vector<Index> own;
    sides_.assign(distinct.size(), continuous);
    for (Index k = 0; k < distinct.size() && method != Method::latent; ++k) {
        if (!continuous || margins_[distinct.first_column[k]].distribution().may_have_atoms())
            own.push_back(distinct.first_column[k]);
    }
    prepare_margins("preparing margins", own, [&](Index column) {
        sides_[distinct.of_column[column]] =
            std::make_shared<const Side>(&margins_[column].distribution(), method, cache_budget_);
    });
    for (const Index k : distinct.of_column) side_of_column_.push_back(sides_[k].get());
}

CORVEC_INLINE const Side* Matcher::kind(Index column) const {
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
