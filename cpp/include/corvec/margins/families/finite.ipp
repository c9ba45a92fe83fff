// The bodies of finite.hpp.
#pragma once

#include <algorithm>
#include <cmath>
#include <numeric>
#include <span>
#include <utility>
#include <vector>

#include "corvec/core/config.hpp"
#include "corvec/margins/families/finite_distribution.hpp"
#include "corvec/margins/families/interpolated_distribution.hpp"
#include "corvec/margins/families/parameters.hpp"
#include "corvec/margins/finite.hpp"

namespace corvec {

namespace detail {

inline void require_finite_values(std::span<const double> values) {
    require(!values.empty(), "values must not be empty");
    for (std::size_t i = 0; i < values.size(); ++i) {
        require(std::isfinite(values[i]), "values must be finite, but has ", values[i],
                " at position ", i);
    }
}

}  // namespace detail

CORVEC_INLINE Margin Constant(double value) {
    return detail::make_margin<detail::FiniteDistribution>(
        detail::WeightedValues{{detail::finite(value, "value"), 1}});
}

CORVEC_INLINE Margin Ordinal(const std::vector<double>& values, const std::vector<double>& probs) {
    using namespace detail;
    require_finite_values(values);
    require(values.size() == probs.size(), "there are ", values.size(), " values but ",
            probs.size(), " probs");
    WeightedValues atoms;
    for (std::size_t i = 0; i < values.size(); ++i)
        atoms.emplace_back(values[i], within_unit(probs[i], "probs"));
    const double total = std::reduce(probs.begin(), probs.end());
    constexpr double rounding = 1e-6;  // of probabilities that were kept in single precision
    require(std::abs(total - 1) <= rounding, "probs must sum to 1, not ", total,
            "; divide them by their sum");
    return make_margin<FiniteDistribution>(std::move(atoms));
}

CORVEC_INLINE Margin Empirical(std::vector<double> values, bool interpolate) {
    using namespace detail;
    require_finite_values(values);
    std::ranges::sort(values);
    if (interpolate && values.front() < values.back())
        return make_margin<InterpolatedDistribution>(std::move(values));
    WeightedValues atoms;
    for (const double value : values) {
        if (atoms.empty() || atoms.back().first != value) atoms.emplace_back(value, 0);
        ++atoms.back().second;
    }
    return make_margin<FiniteDistribution>(std::move(atoms));
}

}  // namespace corvec
