// The bodies of scaled_counts.hpp.
#pragma once

#include <algorithm>
#include <cmath>

#include "corvec/margins/counts.hpp"
#include "corvec/margins/mixing/scaled_counts.hpp"
#include "corvec/margins/special/gamma_differences.hpp"
#include "corvec/margins/wrappers.hpp"

namespace corvec::detail {

CORVEC_INLINE Margin margin_of(const CountLaw& law) {
    return ZeroInflated(NegativeBinomialWithMean(law.size, law.mean), law.added);
}

/// The recurrence of the law before inflation.
inline CountRatio ratio_of(const CountLaw& law) {
    return {law.mean / (law.size + law.mean), law.mean / (1 + law.mean / law.size)};
}

/// Up to this mean, walking up from 0 is quicker than one incomplete beta function.
inline constexpr double most_walked_mean = 300;

/// Starts at Wilson and Hilferty's approximation, and takes Newton steps with the exact tail until
/// the recurrence can walk the rest. NaN if it cannot tell.
inline double large_count_at(const CountLaw& law, double above) {
    constexpr int most_steps = 8;          // after which the exact quantile is the quicker
    constexpr double largest_step = 1e12;  // a longer one comes from a mass that has underflowed
    constexpr double walkable = 200;       // counts, which cost about as much as one exact tail
    constexpr int longest_walk = 2000;     // since the masses fall on the way
    constexpr double rounding = 1e-13;     // of the exact tail
    const CountRatio ratio = ratio_of(law);
    const double log_zero = log_chance_of_zero(law.mean, law.size);
    const double ninth = (1 / law.mean + 1 / law.size) / 9;
    const double z = score_of({above, true});
    double k = std::floor(law.mean * std::pow(std::max(1 - ninth + z * std::sqrt(ninth), 0.0), 3));
    for (int step = 0; step < most_steps; ++step) {
        const bool poisson = law.size == infinity;
        double tail = poisson ? incomplete_gamma(k + 1, law.mean)
                              : incomplete_beta(law.size, k + 1, law.size / (law.size + law.mean),
                                                ratio.growth, true);
        double mass =
            std::exp(log_zero + k * std::log(poisson ? law.mean : ratio.growth) +
                     (poisson ? 0 : log_gamma_difference(law.size, k)) - log_gamma(k + 1));
        const double distance = (tail - above) / mass;
        if (!(std::abs(distance) < largest_step)) break;
        if (std::abs(distance) > walkable) {
            k = std::floor(std::clamp(k + distance, k / 4, 4 * k + walkable));
            continue;
        }
        // The mass has the rounding of logarithms of size k log k.
        const double guard = rounding * (above + (k + 10) * (std::abs(tail - above) + mass));
        for (int walked = 0; walked < longest_walk && tail > above; ++walked)
            tail -= mass *= ratio(k++);
        for (int walked = 0; walked < longest_walk && k > 0 && tail + mass <= above; ++walked) {
            tail += mass;
            mass /= ratio(--k);
        }
        if (tail < above - guard && (k == 0 || tail + mass > above + guard)) return k;
        if (tail <= above && tail + mass > above) break;
    }
    return not_a_number;
}

CORVEC_INLINE double count_at(const CountLaw& law, double z) {
    constexpr double largest_mean = 1e9;  // past which the masses have too few digits
    const double above = normal_cdf(-z) / (1 - law.added);
    // P(X > 0) is at most the mean.
    if (above >= std::min(law.mean, 1.0) && z > -table_reach) return 0;
    double k = 0;
    if (law.mean > most_walked_mean) {
        k = std::abs(z) < table_reach && law.mean < largest_mean ? large_count_at(law, above)
                                                                 : not_a_number;
    } else {
        constexpr double guard = 1e-12;  // the rounding of the tail, after the longest walk
        const CountRatio ratio = ratio_of(law);
        double mass = std::exp(log_chance_of_zero(law.mean, law.size));
        double tail = 1 - mass;
        while (tail > above + guard && k < 20 * most_walked_mean) tail -= mass *= ratio(k++);
        if (tail > above - guard) k = not_a_number;
    }
    return std::isnan(k) ? margin_of(law).distribution().quantile(probability_of(z)) : k;
}

/// Cells for a law with too many values to list. A margin's own are several times finer than
/// correlations to 1e-3 need, and every node of the exposure has a law.
inline Cells grouped_cells(const CountLaw& law) {
    constexpr double widest_cell = 1.0 / 6;  // in the score before inflation
    constexpr double lowest_score = -4.9;    // within the reach of the quick quantile
    constexpr double left_out = 1e-8;        // the upper tail, as a share of the counts above 0
    const CountLaw plain{law.mean, law.size};
    const Margin margin = margin_of(plain);
    const double negligible = -left_out * std::expm1(log_chance_of_zero(law.mean, law.size));
    const double kept = 1 - law.added;
    double k = count_at(plain, lowest_score);
    double tail = margin.sf(k);
    Cells cells;
    if (k > 0 && law.added > 0) cells.push_back({score_of({law.added}), law.added, 1, 0});
    cells.push_back({score_of({kept * tail, true}), (k > 0 ? kept : 1) - kept * tail, 1, k});
    for (double per_count = infinity; tail > negligible;) {
        // Only counts that are narrow, and alike in size, pass for a line.
        const double most = per_count > cell_width ? 0 : std::min(widest_cell / per_count, k / 4);
        const double size = std::max(2 * std::floor(most / 2), 1.0);
        const double next = margin.sf(k + size);
        const Interval scores{cells.back().upper, score_of({kept * next, true})};
        if (scores.upper > scores.lower) {
            const double early = size > 1 ? tail - margin.sf(k + size / 2) : 0;
            cells.push_back(cell_of_counts(k, size, scores, kept * (tail - next), kept * early));
        }
        per_count = std::abs(score_of({next, true}) - score_of({tail, true})) / size;
        tail = next;
        k += size;
    }
    cells.push_back({infinity, kept * tail, 1, k + 1});
    return cells;
}

CORVEC_INLINE Cells cells_of(const CountLaw& law) {
    constexpr double most_listed = 120;  // past which grouping gives far fewer cells
    constexpr double left_out = 1e-6;    // of the second moment, as a share of the counts above 0
    const double log_zero = log_chance_of_zero(law.mean, law.size);
    const CountRatio ratio = ratio_of(law);
    const double nonzero = (law.added - 1) * std::expm1(log_zero);
    if (law.mean + 12 * std::sqrt(law.mean + square(law.mean) / law.size) < most_listed) {
        double mass = (1 - law.added) * std::exp(log_zero);
        double below = law.added + mass;
        double above = nonzero;
        Cells cells{{score_of(smaller_tail(below, above)), below, 1, 0}};
        for (double k = 0; k < 4 * most_listed;) {
            mass *= ratio(k++);
            const bool last = (above - mass) * square(k) < left_out * nonzero;
            cells.push_back({last ? infinity : score_of(smaller_tail(below += mass, above - mass)),
                             last ? above : mass, 1, k});
            if (last) return cells;
            above -= mass;
        }
    }
    return grouped_cells(law);
}

}  // namespace corvec::detail
