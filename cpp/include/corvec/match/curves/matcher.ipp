// The bodies of matcher.hpp.
#pragma once

#include <algorithm>
#include <memory>
#include <string_view>
#include <utility>
#include <vector>

#include "corvec/core/config.hpp"
#include "corvec/match/curves/matcher.hpp"
#include "corvec/match/curves/pair_curve.hpp"
#include "corvec/match/curves/tabulated_curve.hpp"

namespace corvec::detail {

CORVEC_INLINE Matcher::Matcher(Margins margins, Method method, SharedNumber shared)
    : margins_(std::move(margins)),
      method_(method),
      shared_(std::move(shared)),
      // Under `latent` neither the margins nor the shared number play a part.
      rule_(std::make_unique<const MixingRule>(
          method, method == Method::latent ? SharedNumber() : shared_, margins_)),
      cache_budget_(MarginExpansion::cache_bytes) {
    require(!margins_.empty(), "margins must not be empty");
    const auto expand = [&](const Distribution* margin) {
        return std::make_shared<const MarginExpansion>(margin, *rule_, cache_budget_);
    };
    const auto generic = method == Method::pearson ? nullptr : expand(nullptr);
    const DistinctMargins distinct(margins_);
    expansions_.assign(distinct.size(), generic);
    std::vector<Index> own = distinct.first_column;
    std::erase_if(own, [&](Index column) {
        return method == Method::latent ||
               (generic && !margins_[column].distribution().may_have_atoms());
    });
    prepare_margins("preparing margins", own, [&](Index column) {
        auto expansion = expand(&margins_[column].distribution());
        if (!expansion->is_generic) expansions_[distinct.of_column[column]] = std::move(expansion);
    });
    for (const Index k : distinct.of_column) of_column_.push_back(expansions_[k].get());
    if (generic && !generic->has_closed_form && std::ranges::count(expansions_, generic) > 0) {
        PairCurve curve(*generic, *generic, false, 0);
        generic_curve_ =
            std::make_unique<const TabulatedCurve>([&](double rho) { return curve.at(rho); });
    }
}

CORVEC_INLINE Matcher::~Matcher() = default;

CORVEC_INLINE const void* Matcher::kind(Index column) const {
    const MarginExpansion* expansion = of_column_[column];
    return expansion->has_closed_form || expansion->is_generic ? nullptr : expansion;
}

CORVEC_INLINE const MarginShape& Matcher::shape(Index column) const {
    return of_column_[column]->shape;
}

CORVEC_INLINE bool Matcher::zero_stays_zero() const {
    for (Index j = 0; !rule_->is_gaussian() && j < dimension(); ++j) {
        if (kind(j) != nullptr) return false;
    }
    return true;
}

CORVEC_INLINE void Matcher::check_target(const ConstMatrixRef& target,
                                         std::string_view name) const {
    check_symmetric(target, name, Entries::correlations);
    require(target.rows() == dimension(), name, " is ", target.rows(), " x ", target.rows(),
            ", but there are ", dimension(), " margins");
}

CORVEC_INLINE std::pair<Matrix, Index> Matcher::match(const ConstMatrixRef& target) const {
    return match_pairs(*this, target);
}

CORVEC_INLINE Matrix Matcher::achieved(const ConstMatrixRef& latent) const {
    return matrix_of_pairs(dimension(), "achieved correlations",
                           [&](Index i, Index j) { return pair(i, j).achieved(latent(i, j)); });
}

}  // namespace corvec::detail
