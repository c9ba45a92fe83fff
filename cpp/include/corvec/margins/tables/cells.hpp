// A margin as a function that is linear in the normal score on each of a few hundred cells.
// Moments, bounds and Hermite coefficients of such a function all have closed forms.
#pragma once

#include <algorithm>
#include <cstdint>
#include <vector>

#include "corvec/margins/probability.hpp"

namespace corvec::detail {

/// An atom, a stretch of density, or a group of narrow atoms. It starts where the last cell ends.
struct Cell {
    double upper;      ///< the score at which it ends
    double mass;       ///< its probability
    double atoms;      ///< 1, the size of the group, or infinity for a density
    double value = 0;  ///< the mean of the function on the cell
    double slope = 0;  ///< of the least-squares line, through (centre, value)
    double centre = 0;

    /// The probability that two draws tie in this cell.
    double ties() const { return mass * mass / atoms; }

    /// How much of a straight line's variance a staircase of this many steps has.
    double fill() const { return 1 - 1 / (atoms * atoms); }

    double at(double z) const { return slope == 0 ? value : value + slope * (z - centre); }
};

using Cells = std::vector<Cell>;

/// What the cells are for. `ranks` needs no values, and `ties` leaves only negligible atoms
/// grouped.
enum class CellUse : std::uint8_t { values, ranks, ties };

/// The width in z of a cell that groups atoms, and the most for a stretch of density.
inline constexpr double cell_width = 1.0 / 32;

/// Across a cell that is narrower in z than this, a slope would be rounding.
inline constexpr double narrowest_slope = 1e-8;

inline double normal_mass(double lower, double upper) {
    return mass_between(probability_of(lower), probability_of(upper));
}

/// The mean score on a narrow interval, over which the normal density is nearly exponential.
inline double mean_score(double lower, double upper) {
    const double middle = (lower + upper) / 2;
    const double width2 = square(upper - lower);
    return middle * (1 - width2 / 12 + square(width2) * (square(middle) + 2) / 720);
}

/// The variance of the score on a narrow interval.
inline double score_variance(double lower, double upper) {
    const double width2 = square(upper - lower);
    return width2 / 12 * (1 - width2 * (square(lower + upper) / 80 + 1.0 / 30));
}

/// The cell of the `size` integers after k, which have these scores. Its mean is Simpson's rule for
/// the sum of the CDF over them, from `early_mass`, the probability of their first half.
inline Cell cell_of_counts(double k, double size, Interval scores, double mass, double early_mass) {
    Cell cell{scores.upper, mass, size, k + 1};
    if (size == 1) return cell;
    const double width = scores.upper - scores.lower;
    cell.value += (size - 1) / 2 + (1 - 2 * early_mass / mass) * size * cell.fill() / 3;
    cell.slope = width > narrowest_slope ? size * cell.fill() / width : 0;
    cell.centre = mean_score(scores.lower, scores.upper);
    return cell;
}

struct Moments {
    double mean;
    double variance;
};

inline Moments moments_of(const Cells& cells) {
    // Measured from the heaviest cell, which keeps a rare event's variance from cancelling away.
    const double origin = std::ranges::max_element(cells, {}, &Cell::mass)->value;
    double offset = 0;
    for (const Cell& cell : cells) offset += cell.mass * (cell.value - origin);
    double variance = 0;
    double lower = -infinity;
    for (const Cell& cell : cells) {
        variance += cell.mass * square(cell.value - origin - offset);
        if (cell.slope != 0)
            variance += cell.mass * square(cell.slope) * score_variance(lower, cell.upper);
        lower = cell.upper;
    }
    return {origin + offset, variance};
}

}  // namespace corvec::detail
