// A continuous distribution that is given by formulas.
#pragma once

#include <algorithm>
#include <cmath>
#include <functional>
#include <utility>
#include <vector>

#include "corvec/core/roots.hpp"
#include "corvec/margins/distribution.hpp"

namespace corvec::detail {

struct ContinuousFormulas {
    Interval support;
    Moments moments;
    /// It is written as a logarithm, which does not underflow in the tails as Boost's density does.
    std::function<double(double)> log_density;
    std::vector<double> kinks = {};
    std::vector<Piece> closed_form = {};  ///< g itself, if it is linear or log-linear in z
    std::function<double(double, bool from_top)> tail = {};
    /// It gets a probability of at most one half, and the distribution, whose CDF it may invert.
    std::function<double(const Distribution&, Probability)> quantile = {};
    bool doubts_quantile = false;  ///< whether that must be checked against the CDF
};

/// The x = value_at(t) at which a distribution reaches p. The root is sought over t, and in normal
/// scores, in which the CDF is nearly straight.
inline double invert_cdf(const Distribution& distribution, Probability p,
                         FunctionRef<double(double)> value_at, RootSearch search) {
    static constexpr double vanished = farthest_score + 3;  // stands for a tail of 0
    constexpr double tolerance = 1e-17;  // for a root at 0, where no rounding stops the search
    const double z = score_of(p);
    const auto miss = [&](double t) {
        const double x = value_at(t);
        const double tail = distribution.tail(x, z > 0);
        require(!std::isnan(tail), "its CDF gives NaN at ", x, "; check the margin's parameters");
        return std::clamp(score_of({tail, z > 0}), -vanished, vanished) - z;
    };
    return value_at(rising_root(miss, search, tolerance));
}

class ContinuousFamily final : public Distribution {
public:
    explicit ContinuousFamily(ContinuousFormulas&& formulas) : own_(std::move(formulas)) {}

    double tail_inside(double x, bool from_top) const override { return own_.tail(x, from_top); }
    double log_density_inside(double x) const override { return own_.log_density(x); }
    Interval support() const override { return own_.support; }
    Moments moments() const override { return own_.moments; }
    std::vector<double> kinks() const override { return own_.kinks; }

    double quantile(Probability p) const override {
        p = p.from_nearer_end();
        const double x = own_.quantile(*this, p);
        return own_.doubts_quantile ? confirmed(x, p) : x;
    }

private:
    /// `x` if the CDF agrees that it is the quantile, and otherwise the CDF's own root.
    double confirmed(double x, Probability p) const {
        constexpr double allowed = 1e-10;  // in the score, besides what the rounding of x makes
        const double spread = std::sqrt(variance()) / mean();
        const double miss = score_of({tail(x, p.from_top), p.from_top}) - score_of(p);
        if (std::abs(miss) <= allowed + 8 * epsilon / spread) return x;
        const auto value_at = [&](double t) { return mean() * std::exp(t); };
        return std::min(invert_cdf(*this, p, value_at, {spread * score_of(p), spread}),
                        support().upper);
    }

    QuantileTable tabulate() const override {
        return own_.closed_form.empty() ? Distribution::tabulate()
                                        : QuantileTable(own_.closed_form);
    }

    ContinuousFormulas own_;
};

}  // namespace corvec::detail
