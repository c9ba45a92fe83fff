// How literally a nearly singular matrix is taken for a row whose gaps are to be filled.
#pragma once

#include <algorithm>
#include <array>
#include <cmath>
#include <numeric>
#include <span>
#include <vector>

#include "corvec/correlation/conditioning/regression.hpp"
#include "corvec/sample/conditions/latent_condition.hpp"
#include "corvec/sample/conditions/truncated_normal.hpp"

namespace corvec::detail {

/// A range of scores under this width is taken as its middle. It has under 4e-5 of their variance.
inline constexpr double narrow_range = 0.02;

/// How literally a row is read. Under a nearly singular matrix it is the first of these that does
/// not contradict the row; under any other, always the first.
struct Reading {
    double looseness;  ///< the share of the identity that is mixed in
    /// The row is contradicted if its squared length in the matrix is so many times its plain one.
    double most_stretch;
    bool draws_noise;  ///< whether the gaps get the noise that this adds
};

inline constexpr std::array<Reading, 3> readings{{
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

/// Whether values that the model would never draw together would put other columns further out than
/// any of them. Real rows do so where a wide fit has about as many of them as its rank.
inline bool magnifies(const Vector& points, const Regressed& regressed, double least_radius) {
    constexpr double ordinary_score = 3;
    constexpr double past_a_copy = 1.01;
    return regressed.length >
               std::max(longest_likely(points.size()) / least_radius, 2 * length_of(points)) &&
           blas::peak(regressed.mean) > std::max(past_a_copy * blas::peak(points), ordinary_score);
}

/// Whether the model would never draw a row's ranges together. Each is taken as a noisy value, with
/// its own mean and variance, which costs one solve where the polytope's verdict costs dozens.
inline bool are_unlikely_ranges(std::span<const Interval> scores, const LatentCondition& evidence,
                                const Regression& regression, const Regressed& regressed,
                                const StudentScores* student, double least_radius) {
    const Index count = std::ssize(evidence.bounded);
    const auto latent = [&](double z) { return student != nullptr ? student->from_normal(z) : z; };
    Vector middles(count);
    Vector noise(count);
    for (Index i = 0; i < count; ++i) {
        const auto [lower, upper] = scores[evidence.bounded[i]];
        const TruncatedNormal range(lower, upper);
        const double sd = std::sqrt(range.variance());
        middles[i] = latent(range.mean());
        noise[i] = square((latent(range.mean() + sd) - latent(range.mean() - sd)) / 2);
    }
    std::vector<Index> places(count);
    std::iota(places.begin(), places.end(), 0);
    const Vector misses = vector_of(count, [&](Index i) { return middles[i] - regressed.mean[i]; });
    const double squared_length =
        misses.dot(regression.covariance().part(places).solve(noise, misses));
    return squared_length > square(std::max({longest_likely(count) / least_radius,
                                             2 * length_of(middles), 2 * regressed.length}));
}

}  // namespace corvec::detail
