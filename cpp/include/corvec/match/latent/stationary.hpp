// Matching a stationary series, lag by lag.
//
// If the margins match alike, all the pairs of lag k have one curve r, and the latent series has
// the autocorrelation rho_k with r(rho_k) = target_k (ARTA; Cario and Nelson 1996).
#pragma once

#include <algorithm>
#include <atomic>
#include <cmath>
#include <numbers>
#include <utility>

#include "corvec/correlation/levinson.hpp"
#include "corvec/match/latent/dense.hpp"
#include "corvec/repair/structured.hpp"

namespace corvec::detail {

/// Replaces each lag that is not 0 by `value(lag)`.
template <class Value>
void map_lags(Vector& row, std::string_view stage, const Value& value) {
    const Index last = bandwidth(row);
    Progress progress(stage, last);
    // The first lags are the strongest and cost the most, so tasks are many and short.
    parallel_blocks(last, std::min<Index>(last / 64, 256), [&](Index first, Index size) {
        for (Index lag = first + 1; lag <= first + size; ++lag) {
            if (row[lag] != 0) row[lag] = value(lag);
        }
        progress.advance(size);
    });
}

/// A short autoregression that differs from a long matched series by less than matching's own
/// error, if there is one. It draws faster than the embedding, and needs no work space.
inline Vector shortened(Vector row, const Pair& pair) {
    if (row.size() <= most_repaired_columns) return row;
    const double tolerance = pair.is_continuous() ? continuous_accuracy / 5 : tied_accuracy / 50;
    auto found = autoregression(row, short_order, tolerance);
    return found ? std::move(found->row) : std::move(row);
}

inline Latent repaired_series(const Vector& row, History history) {
    history.repaired = true;
    return factorised(nearest_toeplitz(row), history);
}

/// For margins that match alike, so that one latent value is exact for all the pairs of a lag.
inline Latent match_series(const Columns& columns, const Correlation& target, Repair repair) {
    const Pair pair = columns.pair(1, 0);
    Vector row = lags_of(target);
    std::atomic<Index> beyond{0};
    if (!columns.need_no_matching()) {
        map_lags(row, "matching", [&](Index lag) {
            const Matched matched = pair.match(row[lag]);
            if (matched.out_of_bounds) beyond += row.size() - lag;
            return matched.latent;
        });
        row = shortened(std::move(row), pair);
    }
    const History history{beyond};
    if (Latent latent = factorised(Toeplitz(row), history); latent.factor) return latent;
    if (columns.size() <= most_repaired_columns)
        return dense_latent(columns, target.to_dense(), repair);
    require(repair != Repair::none || columns.size() <= longest_full_recursion,
            "corr has no positive semidefinite circulant embedding once matched to the margins, "
            "and is too long for any other exact method; allow repair 'nearest'");
    require_repair(repair);
    const double relaxed[] = {pair.relaxed(-1), pair.relaxed(1)};
    map_lags(row, "matching", [&](Index lag) {
        return std::abs(row[lag]) < 1 ? row[lag] : relaxed[row[lag] > 0 ? 1 : 0];
    });
    return repaired_series(row, history);
}

/// For margins that differ: at each lag, the latent value that misses a spread of its pairs by the
/// least squares, taking each pair's curve as the line through its own solution.
inline Latent nearest_series(const Columns& columns, const Correlation& target) {
    Vector row = lags_of(target);
    constexpr Index pairs_in_all = Index{1} << 20;  // about a second's matching
    constexpr Index fewest_pairs = 8;
    const Index lags = row.size() - std::count(row.data(), row.data() + row.size(), 0.0);
    const Index most_pairs = std::max(pairs_in_all / lags, fewest_pairs);
    map_lags(row, "matching", [&](Index lag) {
        const Index pairs = row.size() - lag;
        double slopes = 0;
        double squares = 0;
        for (Index k = 0; k < std::min(pairs, most_pairs); ++k) {
            // Golden-ratio steps are even, and fall in with no period of the margins.
            const Index i =
                pairs <= most_pairs ? k : Index(std::fmod(k * std::numbers::phi, 1) * pairs);
            const Pair pair = columns.pair(i + lag, i);
            const auto [latent, out_of_bounds] = pair.match(row[lag]);
            if (latent == 0) continue;
            const double slope = (out_of_bounds ? pair.achieved(latent) : row[lag]) / latent;
            slopes += slope;
            squares += square(slope);
        }
        return squares > 0 ? std::clamp(row[lag] * slopes / squares, -1.0, 1.0) : 0;
    });
    const History history{.approximated = true};
    if (Latent latent = factorised(Toeplitz(row), history); latent.factor) return latent;
    return repaired_series(row, history);
}

}  // namespace corvec::detail
