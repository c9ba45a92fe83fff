// The bodies of exposure.hpp.
#pragma once

#include <algorithm>
#include <cmath>
#include <cstdint>
#include <span>
#include <utility>
#include <vector>

#include "corvec/core/config.hpp"
#include "corvec/core/stream.hpp"
#include "corvec/core/view.hpp"
#include "corvec/margins/counts.hpp"
#include "corvec/margins/mixing/exposure.hpp"
#include "corvec/margins/special/gamma_differences.hpp"
#include "corvec/margins/wrappers.hpp"

namespace corvec::detail {

CORVEC_INLINE void check_exposures(std::span<const double> values) {
    for (Index i = 0; i < std::ssize(values); ++i) {
        if (values[i] > 0 && values[i] < infinity) continue;
        fail({ErrorKind::out_of_range, i, -1, "exposure"}, "exposure has ", values[i], " at row ",
             i, "; it must be positive and finite");
    }
}

CORVEC_INLINE Exposure::Exposure(std::vector<double> values) : values_(std::move(values)) {
    require(!values_.empty(), "exposure must not be empty");
    check_exposures(values_);
    std::ranges::sort(values_);
    const auto n = static_cast<double>(values_.size());
    mean_ = sum_of(std::ssize(values_), [&](Index i) { return values_[i] / n; });
}

inline Moments moments_of_logs(std::span<const double> values) {
    const Index n = std::ssize(values);
    const Vector logs = vector_of(n, [&](Index i) { return std::log(values[i]); });
    const double mean = logs.sum() / n;
    return {mean, sum_of(n, [&](Index i) { return square(logs[i] - mean); }) / n};
}

CORVEC_INLINE double Exposure::spread() const {
    return std::sqrt(moments_of_logs(values_).variance);
}

CORVEC_INLINE void Exposure::draw(Seed seed, std::uint64_t start, std::span<double> out) const {
    Stream stream(derived_seed(seed, Purpose::exposure), start);
    for (double& value : out)
        value = values_[std::min(static_cast<std::size_t>(stream.uniform() * values_.size()),
                                 values_.size() - 1)];
}

/// Gauss's rule of up to four points for equally likely, increasing `x`: the roots of the
/// orthogonal polynomial, by Stieltjes' recurrence, each with its Christoffel weight.
inline std::vector<std::pair<double, double>> gauss_rule(const std::vector<double>& x) {
    constexpr int most_points = 4;
    const Index n = std::ssize(x);
    const double width = x.back() - x.front();
    std::vector<double> centres, lengths;
    std::vector<double> previous(n, 0.0), current(n, 1.0);
    for (double length = 0; std::ssize(centres) < most_points;) {
        centres.push_back(sum_of(n, [&](Index i) { return x[i] * square(current[i]); }) / n);
        for (Index i = 0; i < n; ++i)
            previous[i] = (x[i] - centres.back()) * current[i] - length * previous[i];
        length = std::sqrt(sum_of(n, [&](Index i) { return square(previous[i]); }) / n);
        if (length <= 1e-6 * width + 1e-9 * x.back()) break;
        lengths.push_back(length);
        for (Index i = 0; i < n; ++i) current[i] = std::exchange(previous[i], current[i]) / length;
    }
    const Index points = std::ssize(centres);
    // Sturm's count: how many roots lie below t.
    const auto roots_below = [&](double t) {
        Index count = 0;
        double pivot = 1;
        for (Index k = 0; k < points; ++k) {
            pivot = centres[k] - t - (k > 0 ? square(lengths[k - 1]) / pivot : 0);
            count += pivot < 0 ? 1 : 0;
        }
        return count;
    };
    std::vector<std::pair<double, double>> rule;
    for (Index root = 0; root < points; ++root) {
        Interval bracket{x.front(), x.back()};
        for (int step = 0; step < 60; ++step) {
            const double middle = (bracket.lower + bracket.upper) / 2;
            (roots_below(middle) > root ? bracket.upper : bracket.lower) = middle;
        }
        double squares = 1;
        double before = 0;
        double value = 1;
        for (Index k = 0; k + 1 < points; ++k) {
            before = std::exchange(value, ((bracket.lower - centres[k]) * value -
                                           (k > 0 ? lengths[k - 1] * before : 0)) /
                                              lengths[k]);
            squares += square(value);
        }
        rule.emplace_back(bracket.lower, 1 / squares);
    }
    return rule;
}

/// Adds the increasing `values` to `parts`, halved at the mean of their logarithms while they are
/// too wide.
inline void add_narrow_parts(std::span<const double> values, double widest,
                             std::vector<std::span<const double>>& parts) {
    const auto [mean, variance] = moments_of_logs(values);
    if (variance <= square(widest)) return parts.push_back(values);
    const auto middle = std::ranges::upper_bound(values, std::exp(mean));
    add_narrow_parts({values.begin(), middle}, widest, parts);
    add_narrow_parts({middle, values.end()}, widest, parts);
}

CORVEC_INLINE std::vector<Exposure::Node> Exposure::nodes(Index parts, double widest) const {
    // Every count is 0 at this ratio to the mean, and further down its squared mean could
    // underflow.
    constexpr double least_ratio = 1e-40;
    const Index n = std::ssize(values_);
    std::vector<double> ratios(n);
    for (Index i = 0; i < n; ++i) ratios[i] = std::max(values_[i] / mean_, least_ratio);
    std::vector<std::span<const double>> narrow;
    for (Index part = 1, first = 0; first < n; ++part) {
        // Equal values stay in one part.
        const double last = ratios[std::clamp<Index>(part * n / parts - 1, first, n - 1)];
        const Index end = std::ranges::upper_bound(ratios, last) - ratios.begin();
        add_narrow_parts(std::span(ratios).subspan(first, end - first), widest, narrow);
        first = end;
    }
    std::vector<Node> result;
    for (const std::span<const double> part : narrow) {
        std::vector<double> roots;
        for (const double ratio : part) roots.push_back(std::sqrt(ratio));
        for (const auto& [root, weight] : gauss_rule(roots))
            result.push_back({weight * roots.size() / n, square(root)});
    }
    return result;
}

CORVEC_INLINE Margin margin_of(const CountLaw& law) {
    return ZeroInflated(NegativeBinomialWithMean(law.size, law.mean), law.added);
}

/// The probabilities of a negative binomial before inflation, each from its neighbour's.
struct CountRecurrence {
    double first;  ///< p(k + 1) / p(k) = (first + growth k) / (k + 1)
    double growth;
    double log_zero;

    explicit CountRecurrence(const CountLaw& law)
        : first(law.mean / (1 + law.mean / law.size)),
          growth(law.mean / (law.size + law.mean)),
          log_zero(log_chance_of_zero(law.mean, law.size)) {}

    double ratio(double k) const { return (first + growth * k) / (k + 1); }
};

/// Up to this mean, walking up from 0 is quicker than one incomplete beta function.
inline constexpr double most_walked_mean = 300;

/// Starts at Wilson and Hilferty's approximation, and takes Newton steps with the exact tail until
/// the recurrence can walk the rest. NaN if it cannot tell.
inline double large_count_at(const CountLaw& law, double above) {
    const CountRecurrence recurrence(law);
    const double ninth = (1 / law.mean + 1 / law.size) / 9;
    const double z = score_of({above, true});
    double k = std::floor(law.mean * std::pow(std::max(1 - ninth + z * std::sqrt(ninth), 0.0), 3));
    for (int step = 0; step < 8; ++step) {
        const bool poisson = law.size == infinity;
        double tail = poisson ? incomplete_gamma(k + 1, law.mean)
                              : incomplete_beta(law.size, k + 1, law.size / (law.size + law.mean),
                                                recurrence.growth, true);
        double mass =
            std::exp(recurrence.log_zero + k * std::log(poisson ? law.mean : recurrence.growth) +
                     (poisson ? 0 : log_gamma_difference(law.size, k)) - log_gamma(k + 1));
        const double distance = (tail - above) / mass;
        if (!(std::abs(distance) < 1e12)) break;
        if (std::abs(distance) > 200) {
            k = std::floor(std::clamp(k + distance, k / 4, 4 * k + 200));
            continue;
        }
        // The mass has the rounding of logarithms of size k log k.
        const double guard = 1e-13 * (above + (k + 10) * (std::abs(tail - above) + mass));
        for (int walked = 0; walked < 2000 && tail > above; ++walked)
            tail -= mass *= recurrence.ratio(k++);
        for (int walked = 0; walked < 2000 && k > 0 && tail + mass <= above; ++walked) {
            tail += mass;
            mass /= recurrence.ratio(--k);
        }
        if (tail < above - guard && (k == 0 || tail + mass > above + guard)) return k;
        if (tail <= above && tail + mass > above) break;
    }
    return not_a_number;
}

CORVEC_INLINE double count_at(const CountLaw& law, double z) {
    const double above = normal_cdf(-z) / (1 - law.added);
    if (above >= std::min(law.mean, 1.0) && z > -5) return 0;  // P(X > 0) is at most the mean
    double k = 0;
    if (law.mean > most_walked_mean) {
        k = std::abs(z) < 5 && law.mean < 1e9 ? large_count_at(law, above) : not_a_number;
    } else {
        constexpr double guard = 1e-12;
        const CountRecurrence recurrence(law);
        double mass = std::exp(recurrence.log_zero);
        double tail = 1 - mass;
        while (tail > above + guard && k < 20 * most_walked_mean)
            tail -= mass *= recurrence.ratio(k++);
        if (tail > above - guard) k = not_a_number;
    }
    return std::isnan(k) ? margin_of(law).distribution().quantile(probability_of(z)) : k;
}

/// Cells for a law with too many values to list. A margin's own are several times finer than
/// correlations to 1e-3 need, and every node of the exposure has a law.
inline Cells grouped_cells(const CountLaw& law) {
    constexpr double widest_cell = 1.0 / 6;  // in the score before inflation
    constexpr double lowest_score = -4.9;
    const CountLaw plain{law.mean, law.size};
    const Margin margin = margin_of(plain);
    const double negligible = -1e-8 * std::expm1(log_chance_of_zero(law.mean, law.size));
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
        const double lower = cells.back().upper;
        Cell cell{score_of({kept * next, true}), kept * (tail - next), size, k + 1};
        if (size > 1 && cell.upper > lower) {
            // The mean, if probabilities change evenly across the cell.
            const double early = (tail - margin.sf(k + size / 2)) / (tail - next);
            cell.value += (size - 1) / 2 + (1 - 2 * early) * size * cell.fill() / 3;
            cell.slope = cell.upper - lower > 1e-8 ? size * cell.fill() / (cell.upper - lower) : 0;
            cell.centre = mean_score(lower, cell.upper);
        }
        if (cell.upper > lower) cells.push_back(cell);
        per_count = std::abs(score_of({next, true}) - score_of({tail, true})) / size;
        tail = next;
        k += size;
    }
    cells.push_back({infinity, kept * tail, 1, k + 1});
    return cells;
}

CORVEC_INLINE Cells cells_of(const CountLaw& law) {
    constexpr double most_listed = 120;
    const CountRecurrence recurrence(law);
    const double nonzero = (law.added - 1) * std::expm1(recurrence.log_zero);
    if (law.mean + 12 * std::sqrt(law.mean + square(law.mean) / law.size) < most_listed) {
        double mass = (1 - law.added) * std::exp(recurrence.log_zero);
        double below = law.added + mass;
        double above = nonzero;
        Cells cells{{score_of(smaller_tail(below, above)), below, 1, 0}};
        for (double k = 0; k < 4 * most_listed;) {
            mass *= recurrence.ratio(k++);
            const bool last = (above - mass) * square(k) < 1e-6 * nonzero;
            cells.push_back({last ? infinity : score_of(smaller_tail(below += mass, above - mass)),
                             last ? above : mass, 1, k});
            if (last) return cells;
            above -= mass;
        }
    }
    return grouped_cells(law);
}

}  // namespace corvec::detail
