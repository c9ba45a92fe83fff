// The bodies of custom.hpp. What the source does not state is found from g(z) = F^-1(Phi(z)).
#pragma once

#include <algorithm>
#include <array>
#include <cmath>
#include <functional>
#include <optional>
#include <span>
#include <utility>
#include <vector>

#include "corvec/core/config.hpp"
#include "corvec/margins/custom.hpp"

namespace corvec {

namespace detail {

class CustomDistribution final : public BatchedDistribution {
public:
    explicit CustomDistribution(QuantileSource source) : source_(std::move(source)) {}

    void tails_inside(std::span<double> x, bool from_top) const override {
        if (source_.tails) return source_.tails(x, from_top);
        to_scores(x);
        for (double& z : x) z = normal_cdf(from_top ? -z : z);
    }

    void quantiles(std::span<const Probability> p, double* values) const override {
        std::ranges::transform(p, values, &Probability::value);
        for (const bool from_top : {false, true}) {
            const auto of_other_side = [&](std::size_t i) {
                return p[i].from_top == from_top ? std::nullopt : std::optional(values[i]);
            };
            in_one_call({values, p.size()}, of_other_side,
                        [&](std::span<double> side) { source_.quantiles(side, from_top); });
        }
    }

    /// Without a formula it is phi(z) / g'(z), by a central difference.
    void log_densities_inside(std::span<double> x) const override {
        if (source_.log_densities) return source_.log_densities(x);
        constexpr double step = 1e-4;       // its square, and the rounding of g over it, are small
        constexpr Interval sound{-30, 6};   // the scores within which doubles resolve such a step
        constexpr double least_jump = 100;  // as a ratio of the rises on the two sides
        std::vector<double> scores;
        for (const Probability p : probabilities_up_to(x)) {
            const double z = std::clamp(score_of(p), std::max(reliable_scores().lower, sound.lower),
                                        std::min(reliable_scores().upper, sound.upper));
            scores.insert(scores.end(), {z - step, z, z + step});
        }
        std::vector<double> values = scores;
        from_scores(values);
        for (std::size_t i = 0; i < x.size(); ++i) {
            const double* g = &values[3 * i];
            const bool jumps = std::max(g[2] - g[1], g[1] - g[0]) >
                               least_jump * std::min(g[2] - g[1], g[1] - g[0]);
            x[i] = jumps || g[2] == g[0]
                       ? -infinity
                       : std::log(normal_density(scores[3 * i + 1]) * 2 * step / (g[2] - g[0]));
        }
    }

    bool has_density_formula(Interval /*range*/) const override {
        return source_.log_densities && has_density();
    }

    Interval support() const override { return source_.support; }
    bool may_have_atoms() const override { return true; }
    TabulationLimits limits() const override { return {source_.max_evaluations, loudest_noise}; }
    Interval reliable_scores() const override { return source_.reliable_scores; }

private:
    /// Replaces each x by the greatest z with g(z) <= x, by bisection of all in step.
    void to_scores(std::span<double> x) const {
        const auto [lowest, highest] = reliable_scores();
        std::array<double, 2> ends{lowest, highest};
        from_scores(ends);
        std::vector<double> lower(x.size(), lowest);
        std::vector<double> middle(x.size());
        double width = highest - lowest;
        constexpr int rounds = 60;  // which leave a width below 1e-16
        for (int round = 0; round < rounds; ++round) {
            width /= 2;
            std::ranges::transform(lower, middle.begin(), [&](double z) { return z + width; });
            from_scores(middle);
            for (std::size_t i = 0; i < x.size(); ++i) lower[i] += middle[i] <= x[i] ? width : 0;
        }
        for (std::size_t i = 0; i < x.size(); ++i)
            x[i] = ends[1] <= x[i] ? infinity : ends[0] <= x[i] ? lower[i] : -infinity;
    }

    /// The power of 1 / p at which the faster of the two tails grows. Moment k exists if this is
    /// below 1 / k. A log-normal's power keeps falling outwards, and counts as 0.
    struct Tails {
        double power = 0;
        double steady_power = 0;  ///< of a tail that keeps to one power, and so is not noise
        bool measured = true;
    };

    /// From four quantiles whose tails fall in a constant ratio. Under a power law, so do the gaps.
    Tails measure_tails() const {
        constexpr double outermost = 7.5;    // the last score, at which 1 - p still has two digits
        constexpr double least_kept = 0.95;  // of the inner power, below which it is falling
        constexpr double steady = 0.01;      // the share by which a steady power may change
        Tails tails;
        for (const bool from_top : {false, true}) {
            if (std::isfinite(from_top ? support().upper : support().lower)) continue;
            const double edge =
                std::min(outermost, from_top ? reliable_scores().upper : -reliable_scores().lower);
            const double ratio = std::pow(normal_cdf(-edge), 0.2);
            std::array<double, 4> x{};
            for (int i = 0; i < 4; ++i) x[i] = std::pow(ratio, i + 2);
            source_.quantiles(x, from_top);
            const auto power_at = [&](int i) {
                return -std::log((x[i + 2] - x[i + 1]) / (x[i + 1] - x[i])) / std::log(ratio);
            };
            const double inner = power_at(0);
            const double outer = power_at(1);
            if (outer > least_kept * inner) tails.power = std::max(tails.power, outer);
            if (std::abs(outer - inner) < steady * inner)
                tails.steady_power = std::max(tails.steady_power, outer);
            tails.measured = tails.measured && std::isfinite(outer - inner);
        }
        return tails;
    }

    /// Formulas are often used past their range, or give NaN within it, so the tails are heard too.
    /// The limits 1 and 1/2 on the power are moved a little, since it is only measured.
    Moments find_moments() const override {
        constexpr double refutes_variance = 0.501;
        constexpr double has_variance = 0.495;
        constexpr double has_mean = 0.995;
        const auto stated = source_.moments ? source_.moments() : std::nullopt;
        if (stated && stated->variance == infinity) return *stated;
        const Tails tails = measure_tails();
        if (stated && stated->variance >= 0 && tails.steady_power < refutes_variance)
            return *stated;
        if (stated && !tails.measured) return {stated->mean, infinity};
        if (tails.power > has_mean) return {not_a_number, infinity};
        const Moments measured = moments_of(cells(CellUse::values));
        if (tails.power <= has_variance) return measured;
        return {stated && std::isfinite(stated->mean) ? stated->mean : measured.mean, infinity};
    }

    QuantileSource source_;
};

CORVEC_INLINE Margin margin_of(QuantileSource source) {
    return make_margin<CustomDistribution>(std::move(source));
}

}  // namespace detail

CORVEC_INLINE Margin Custom(std::function<double(double)> ppf) {
    return detail::margin_of(detail::QuantileSource{
        [ppf = std::move(ppf)](std::span<double> probabilities, bool from_top) {
            for (double& p : probabilities)
                p = ppf(from_top ? std::min(1 - p, 1 - detail::epsilon / 2) : p);
        }});
}

}  // namespace corvec
