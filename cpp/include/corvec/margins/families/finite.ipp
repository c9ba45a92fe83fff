// The bodies of finite.hpp.
#pragma once

#include <algorithm>
#include <cmath>
#include <numeric>
#include <span>
#include <utility>
#include <vector>

#include "corvec/core/config.hpp"
#include "corvec/margins/families/listed.hpp"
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
    return detail::make_margin<detail::Finite>(
        detail::Finite::Atoms{{detail::finite(value, "value"), 1}});
}

CORVEC_INLINE Margin Ordinal(const std::vector<double>& values, const std::vector<double>& probs) {
    using namespace detail;
    require_finite_values(values);
    require(values.size() == probs.size(), "there are ", values.size(), " values but ",
            probs.size(), " probs");
    Finite::Atoms atoms;
    for (std::size_t i = 0; i < values.size(); ++i)
        atoms.emplace_back(values[i], within_unit(probs[i], "probs"));
    const double total = std::reduce(probs.begin(), probs.end());
    require(std::abs(total - 1) <= 1e-6, "probs must sum to 1, not ", total,
            "; divide them by their sum");
    return make_margin<Finite>(std::move(atoms));
}

CORVEC_INLINE Margin Empirical(std::vector<double> values, bool interpolate) {
    using namespace detail;
    require_finite_values(values);
    std::ranges::sort(values);
    if (interpolate && values.front() < values.back())
        return make_margin<Interpolated>(std::move(values));
    Finite::Atoms atoms;
    for (const double value : values) {
        if (atoms.empty() || atoms.back().first != value) atoms.emplace_back(value, 0);
        ++atoms.back().second;
    }
    return make_margin<Finite>(std::move(atoms));
}

}  // namespace corvec
