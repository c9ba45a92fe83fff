// What a margin tells the builder of its table.
#pragma once

#include <functional>
#include <span>
#include <vector>

#include "corvec/margins/probability.hpp"
#include "corvec/margins/tables/table.hpp"

namespace corvec::detail {

/// Replaces each score z by g(z).
using ScoreFunction = std::function<void(std::span<double>)>;

/// A misfit above this is never put down to noise in the quantile function.
inline constexpr double loudest_noise = 1e-7;

struct TabulationLimits {
    Index max_evaluations = 4000000;  ///< what is unresolved by then is left to the exact quantile
    /// Where g is itself this noisy, relative to its value, a fit through the noise is kept.
    double noise = 3e-11;
};

/// A value that has a probability of its own, and the scores that give it.
struct Atom {
    Interval scores;
    double value;
};

struct TabulationPlan {
    Interval range{-table_reach, table_reach};
    std::vector<double> breaks;   ///< scores at which g is known not to be smooth
    std::vector<Atom> atoms;      ///< those that are known, in order
    bool may_have_atoms = false;  ///< whether to look for the ends of other flat stretches
    TabulationLimits limits;
};

}  // namespace corvec::detail
