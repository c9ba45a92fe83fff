// The floors, caps and short scales that a column shows, which a chosen family must respect.
#pragma once

#include <algorithm>
#include <cmath>

#include "corvec/fit/margins/frequency_table.hpp"

namespace corvec::detail {

class Edges {
public:
    /// `whole` tells that the values are counts, or points of a scale.
    Edges(const FrequencyTable& observed, bool whole) : observed_(observed), whole_(whole) {}

    /// Whether the values stop at a limit that they reach, which no family does but a count at 0.
    bool reach_a_limit() const {
        const double lowest = observed_.lowest();
        const double highest = observed_.highest();
        if (!whole_ && (lowest == 0 || highest == 0)) return true;
        if (lowest >= 0 && (highest == 100 || (!whole_ && (highest == 1 || highest == 10))))
            return true;
        // A count's tail thins out before it ends, where the top of a scale is in common use.
        const Index top = observed_.size() - 1;
        constexpr double common_share = 0.03;
        if (is_short_scale() && times(top) >= fewest_in_pile &&
            observed_.shares[top] >= common_share)
            return true;
        return is_pile(top, -1) || (lowest != 0 && is_pile(0, 1));
    }

    /// Whether a family may have these probabilities below the least value, above the greatest, and
    /// below 0.
    bool allow(double below, double above, double negative) const {
        // Under the true family, the number expected past an extreme is exponential with mean 1.
        constexpr double most_expected = 7;
        constexpr double most_off_scale = 0.015;     // half of the share that is common use
        constexpr double most_of_other_sign = 1e-4;  // a negative price is plainly wrong
        if (observed_.count * std::max(below, above) > most_expected) return false;
        if (is_short_scale()) return below + above <= most_off_scale;
        if (observed_.lowest() > 0) return negative <= most_of_other_sign;
        return observed_.highest() > 0 || 1 - negative <= most_of_other_sign;
    }

private:
    static constexpr double fewest_in_pile = 3;  // two equal values may be chance

    bool is_short_scale() const { return whole_ && observed_.highest() <= 10; }
    double times(Index i) const { return std::round(observed_.shares[i] * observed_.count); }

    /// Whether the value at one end recurs well more often than any of the next three.
    bool is_pile(Index end, Index inwards) const {
        const bool is_only_tie =
            !whole_ && observed_.count == static_cast<double>(observed_.size() + 1);
        double neighbours = 1;
        for (Index k = 1; k < std::min<Index>(4, observed_.size()); ++k)
            neighbours = std::max(neighbours, times(end + k * inwards));
        return times(end) >= (is_only_tie ? 2 : fewest_in_pile) && times(end) > 1.5 * neighbours;
    }

    const FrequencyTable& observed_;
    bool whole_;
};

}  // namespace corvec::detail
