// How literally a nearly singular matrix is taken for a row whose gaps are to be filled.
//
// Such a matrix magnifies whatever in a row does not fit it. So the matrix S gives way to
// (1 - l) S + l I, for the first looseness l under which the row is plausible.
#pragma once

#include <algorithm>
#include <array>
#include <cmath>
#include <span>
#include <vector>

#include "corvec/correlation/conditioning/regression.hpp"
#include "corvec/sample/conditions/latent_condition.hpp"
#include "corvec/sample/conditions/truncated_normal.hpp"

namespace corvec::detail {

/// A range of scores under this width is taken as its middle. It has under 4e-5 of their variance.
inline constexpr double narrow_range = 0.02;

struct Loosening {
    double looseness;  ///< the share of the identity that is mixed in
    /// The row is contradicted if its squared length in the matrix is so many times its plain one.
    double most_stretch;
    bool draws_noise;  ///< whether the gaps get the noise that this adds
};

inline constexpr std::array<Loosening, 3> loosenings{{
    {0, 1e5, false},
    {narrow_range * narrow_range / 12, 100, false},  // the middles' errors, which must not magnify
    {0.01, infinity, true},
}};

/// The length that so many independent normals pass in under one row of a million, by the
/// chi-squared tail bound of Laurent and Massart (2000).
inline double longest_likely(Index count) {
    constexpr double log_rarity = 14;
    return std::sqrt(count + 2 * std::sqrt(count * log_rarity) + 2 * log_rarity);
}

/// Whether a row's points are implausible: either far too long in the matrix, or too long for a
/// draw of the model and such that they would put other columns further out than any of them. Real
/// rows do the latter where a wide fit has about as many of them as its rank.
inline bool are_implausible_points(const Vector& points, const Regressed& regressed,
                                   double most_stretch, double least_radius) {
    constexpr double ordinary_score = 3;
    constexpr double past_a_copy = 1.01;
    const double own_length = length_of(points);
    const double plain_length = std::hypot(own_length, std::sqrt(1 + points.size() / 10.0));
    if (square(regressed.length / plain_length) > most_stretch) return true;
    return regressed.length >
               std::max(longest_likely(points.size()) / least_radius, 2 * own_length) &&
           blas::peak(regressed.mean) > std::max(past_a_copy * blas::peak(points), ordinary_score);
}

/// Whether the model would never draw a row's ranges together. Each is taken as a noisy value, with
/// its own mean and variance, which costs one solve where the polytope's verdict costs dozens.
inline bool are_implausible_ranges(std::span<const Interval> scores,
                                   const std::vector<Index>& bounded, const Covariance& covariance,
                                   const Regressed& regressed, const StudentScores* student,
                                   double least_radius) {
    const Index count = std::ssize(bounded);
    const auto latent = [&](double z) { return student != nullptr ? student->from_normal(z) : z; };
    Vector middles(count);
    Vector noise(count);
    for (Index i = 0; i < count; ++i) {
        const auto [lower, upper] = scores[bounded[i]];
        const TruncatedNormal range(lower, upper);
        const double sd = std::sqrt(range.variance());
        middles[i] = latent(range.mean());
        noise[i] = square((latent(range.mean() + sd) - latent(range.mean() - sd)) / 2);
    }
    const Vector misses = vector_of(count, [&](Index i) { return middles[i] - regressed.mean[i]; });
    const double squared_length =
        misses.dot(covariance.part(first_indices(count)).solve(noise, misses));
    return squared_length > square(std::max({longest_likely(count) / least_radius,
                                             2 * length_of(middles), 2 * regressed.length}));
}

}  // namespace corvec::detail
