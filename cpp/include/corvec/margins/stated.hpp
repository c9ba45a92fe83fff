// What goes into, and comes out of, finding a margin from stated facts.
#pragma once

#include <optional>
#include <string_view>
#include <vector>

#include "corvec/margins/distribution.hpp"

namespace corvec {

struct Quantile {
    double probability;  ///< 0 and 1 stand for ends of the support that the parameters move
    double value;
};

/// Parameters that are known, so that fewer facts are needed.
struct Held {
    std::optional<double> df{};      ///< of StudentT
    std::optional<double> mode{};    ///< of Triangular or PERT
    std::optional<double> weight{};  ///< of PERT, which is 4 otherwise
    std::optional<double> size{};    ///< of Binomial
};

/// The member of a family that meets some facts, or comes nearest to them.
struct StatedMargin {
    Margin margin;
    /// The arguments of the family's function; for NegativeBinomial, its size and its mean.
    std::vector<double> parameters;
    /// The largest miss, in the units that the call describes. Above `material_miss` it matters.
    double miss = 0;
    Index worst = 0;     ///< the fact that has that miss
    double reached = 0;  ///< what the margin has in its place

    static constexpr double material_miss = 0.01;
};

namespace detail {

inline void require_held_by(std::string_view family, const Held& held) {
    const auto only = [&](const std::optional<double>& value, const char* name, bool is_own) {
        require_of(name, !value || is_own, "is not a parameter that ", family, " can hold");
        require_of(name, !value || !std::isnan(*value), "is NaN");
    };
    only(held.df, "df", family == "StudentT");
    only(held.mode, "mode", family == "Triangular" || family == "PERT");
    only(held.weight, "weight", family == "PERT");
    only(held.size, "size", family == "Binomial");
    require_of("weight", held.weight.value_or(4) > 0, "must be positive");
    require_of("size", held.size.value_or(1) >= 1, "must be at least 1");
    require_of("mode", std::isfinite(held.mode.value_or(0)), "must be finite");
}

}  // namespace detail
}  // namespace corvec
