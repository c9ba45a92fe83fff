// The bodies of exposure.hpp.
#pragma once

#include <algorithm>
#include <cmath>
#include <cstdint>
#include <span>
#include <utility>
#include <vector>

#include "corvec/core/config.hpp"
#include "corvec/core/roots.hpp"
#include "corvec/core/stream.hpp"
#include "corvec/core/view.hpp"
#include "corvec/margins/mixing/exposure.hpp"
#include "corvec/margins/special/functions.hpp"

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
inline std::vector<GaussNode> gauss_rule(const std::vector<double>& x) {
    constexpr int most_points = 4;
    const Index n = std::ssize(x);
    // A polynomial this short vanishes on the values but for rounding: they have no more points.
    const double least_length = 1e-6 * (x.back() - x.front()) + 1e-9 * x.back();
    std::vector<double> centres, lengths;
    std::vector<double> previous(n, 0.0), current(n, 1.0);
    for (double length = 0; std::ssize(centres) < most_points;) {
        centres.push_back(sum_of(n, [&](Index i) { return x[i] * square(current[i]); }) / n);
        for (Index i = 0; i < n; ++i)
            previous[i] = (x[i] - centres.back()) * current[i] - length * previous[i];
        length = std::sqrt(sum_of(n, [&](Index i) { return square(previous[i]); }) / n);
        if (length <= least_length) break;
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
    std::vector<GaussNode> rule;
    for (Index root = 0; root < points; ++root) {
        const double place =
            last_where([&](double t) { return roots_below(t) <= root; }, {x.front(), x.back()});
        double squares = 1;
        double before = 0;
        double value = 1;
        for (Index k = 0; k + 1 < points; ++k) {
            before = std::exchange(
                value, ((place - centres[k]) * value - (k > 0 ? lengths[k - 1] * before : 0)) /
                           lengths[k]);
            squares += square(value);
        }
        rule.push_back({place, 1 / squares});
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

}  // namespace corvec::detail
