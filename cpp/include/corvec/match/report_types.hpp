// How far the achieved correlations are from the target, and why.
#pragma once

#include <cmath>
#include <cstdint>
#include <vector>

#include "corvec/core/types.hpp"

namespace corvec {

/// An entry that moves by more than this is worth a warning, or an error when strict.
inline constexpr double approximation_limit = 0.01;

enum class Cause : std::uint8_t {
    none,           ///< met, to the accuracy of matching
    out_of_bounds,  ///< the two margins cannot have this correlation
    constant,       ///< one of them does not vary
    repair,         ///< the pairs could not all be met at once
    structure,      ///< no latent matrix of the model's structure meets every pair
};

struct PairError {
    Index row;
    Index column;
    double target;
    double achieved;
    double lower = -1;  ///< the pair's bounds
    double upper = 1;
    Cause cause = Cause::none;
    /// Of the target as an estimate from data, if the model were true; NaN unless it was fitted.
    double standard_error = detail::not_a_number;

    double error() const { return std::abs(achieved - target); }
};

struct Report {
    double max_error = 0;
    double mean_error = 0;
    Index out_of_bounds = 0;       ///< how many pairs asked for more than their margins allow
    bool repaired = false;         ///< whether the matched matrix was not positive semidefinite
    std::vector<PairError> worst;  ///< up to ten pairs, the worst first
};

struct JointReport : Report {
    Index pairs = 0;       ///< how many pairs the figures cover
    bool sampled = false;  ///< whether those are a random sample, and not all of them
    /// Whether the latent matrix is only the nearest of its structure.
    bool approximated = false;
    /// For a fitted model, the rows of data that a typical pair has; otherwise 0.
    Index rows = 0;
    /// For a fitted model, the share of all the error that lies within two standard errors of each
    /// pair's target; otherwise NaN. The true model would have about 0.98.
    double within_noise = detail::not_a_number;
};

namespace detail {

inline Index pair_count(Index d) { return d * (d - 1) / 2; }

}  // namespace detail

}  // namespace corvec
