// The bodies of custom.hpp.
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
#include "corvec/core/lazy.hpp"
#include "corvec/margins/custom.hpp"

namespace corvec {

namespace detail {

class CustomDistribution final : public Distribution {
public:
    explicit CustomDistribution(QuantileSource source) : source_(std::move(source)) {}

    double cdf_inside(double x) const override {
        tails_inside({&x, 1}, false);
        return x;
    }
    double sf_inside(double x) const override {
        tails_inside({&x, 1}, true);
        return x;
    }

    void tails_inside(std::span<double> x, bool from_top) const override {
        if (source_.tails) return source_.tails(x, from_top);
        to_scores(x);
        for (double& z : x) z = normal_cdf(from_top ? -z : z);
    }

    double quantile(Probability p) const override {
        source_.quantiles({&p.value, 1}, p.from_top);
        return p.value;
    }

    void quantiles(std::span<const Probability> p, double* values) const override {
        for (const bool from_top : {false, true}) {
            std::vector<double> side;
            for (const Probability one : p) {
                if (one.from_top == from_top) side.push_back(one.value);
            }
            if (!side.empty()) source_.quantiles(side, from_top);
            auto next = side.begin();
            for (std::size_t i = 0; i < p.size(); ++i) {
                if (p[i].from_top == from_top) values[i] = *next++;
            }
        }
    }

    double log_density_inside(double x) const override {
        log_densities_inside({&x, 1});
        return x;
    }

    /// Without a formula it is phi(z) / g'(z), by a central difference.
    void log_densities_inside(std::span<double> x) const override {
        if (source_.log_densities) return source_.log_densities(x);
        constexpr double step = 1e-4;
        std::vector<double> scores;
        for (const Probability p : probabilities_up_to(x)) {
            const double z = std::clamp(score_of(p), std::max(reliable_scores().lower, -30.0),
                                        std::min(reliable_scores().upper, 6.0));
            scores.insert(scores.end(), {z - step, z, z + step});
        }
        std::vector<double> values = scores;
        from_scores(values);
        for (std::size_t i = 0; i < x.size(); ++i) {
            const double* g = &values[3 * i];
            const bool jumps =
                std::max(g[2] - g[1], g[1] - g[0]) > 100 * std::min(g[2] - g[1], g[1] - g[0]);
            x[i] = jumps || g[2] == g[0]
                       ? -infinity
                       : std::log(normal_density(scores[3 * i + 1]) * 2 * step / (g[2] - g[0]));
        }
    }

    bool has_density_formula(Interval /*range*/) const override {
        return source_.log_densities && has_density();
    }

    Interval support() const override { return source_.support; }
    double mean() const override { return moments().mean; }
    double variance() const override { return moments().variance; }
    bool may_have_atoms() const override { return true; }
    TabulationLimits limits() const override { return {source_.max_evaluations, loudest_noise}; }
    Interval reliable_scores() const override { return source_.reliable_scores; }

private:
    /// Replaces each x by the greatest z with g(z) <= x, by bisection.
    void to_scores(std::span<double> x) const {
        const auto [lowest, highest] = reliable_scores();
        std::array<double, 2> ends{lowest, highest};
        from_scores(ends);
        std::vector<double> lower(x.size(), lowest);
        std::vector<double> middle(x.size());
        double width = highest - lowest;
        for (int round = 0; round < 60; ++round) {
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

    Tails measure_tails() const {
        Tails tails;
        for (const bool from_top : {false, true}) {
            if (std::isfinite(from_top ? support().upper : support().lower)) continue;
            const double edge =
                std::min(7.5, from_top ? reliable_scores().upper : -reliable_scores().lower);
            const double ratio = std::pow(normal_cdf(-edge), 0.2);
            std::array<double, 4> x{};
            for (int i = 0; i < 4; ++i) x[i] = std::pow(ratio, i + 2);
            source_.quantiles(x, from_top);
            const auto power_at = [&](int i) {
                return -std::log((x[i + 2] - x[i + 1]) / (x[i + 1] - x[i])) / std::log(ratio);
            };
            const double inner = power_at(0);
            const double outer = power_at(1);
            if (outer > 0.95 * inner) tails.power = std::max(tails.power, outer);
            if (std::abs(outer - inner) < 0.01 * inner)
                tails.steady_power = std::max(tails.steady_power, outer);
            tails.measured = tails.measured && std::isfinite(outer - inner);
        }
        return tails;
    }

    /// Formulas are often used past their range, or give NaN within it, so the tails are heard too.
    const Moments& moments() const {
        return moments_.get([&] {
            const auto stated = source_.moments ? source_.moments() : std::nullopt;
            if (stated && stated->variance == infinity) return *stated;
            const Tails tails = measure_tails();
            if (stated && stated->variance >= 0 && tails.steady_power < 0.501) return *stated;
            if (stated && !tails.measured) return Moments{stated->mean, infinity};
            if (tails.power > 0.995) return Moments{not_a_number, infinity};
            const Moments measured = moments_of(cells(CellUse::values));
            if (tails.power <= 0.495) return measured;
            return Moments{stated && std::isfinite(stated->mean) ? stated->mean : measured.mean,
                           infinity};
        });
    }

    QuantileSource source_;
    Lazy<Moments> moments_;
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
