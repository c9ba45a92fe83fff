// A density on a range whose probability is too small, or too far out, to be taken from the CDF.
#pragma once

#include <algorithm>
#include <boost/math/quadrature/gauss.hpp>
#include <cmath>
#include <functional>
#include <numbers>
#include <numeric>
#include <optional>
#include <span>
#include <utility>
#include <vector>

#include "corvec/core/lazy.hpp"
#include "corvec/margins/distribution.hpp"

namespace corvec::detail {

/// A point of Gauss's rule on [0, 1].
struct GaussNode {
    double place, weight;
};

template <unsigned Points>
const std::vector<GaussNode>& gauss_nodes() {
    static const std::vector<GaussNode> nodes = [] {
        using Rule = boost::math::quadrature::gauss<double, Points>;
        std::vector<GaussNode> result;
        for (std::size_t k = 0; k < Rule::abscissa().size(); ++k) {
            const double offset = Rule::abscissa()[k];
            result.push_back({(1 + offset) / 2, Rule::weights()[k] / 2});
            if (offset > 0) result.push_back({(1 - offset) / 2, Rule::weights()[k] / 2});
        }
        return result;
    }();
    return nodes;
}

/// The log density at each node of each range, in one call. What is not finite counts as -infinity.
inline std::vector<double> log_densities_at(const Distribution& margin,
                                            std::span<const Interval> ranges,
                                            std::span<const GaussNode> nodes) {
    std::vector<double> logs;
    logs.reserve(ranges.size() * nodes.size());
    for (const auto [lower, upper] : ranges) {
        for (const GaussNode& node : nodes) logs.push_back(std::lerp(lower, upper, node.place));
    }
    margin.to_log_densities(logs);
    std::ranges::replace_if(logs, [](double value) { return !std::isfinite(value); }, -infinity);
    return logs;
}

/// The rule's sum of exp(logs - unit).
inline double gauss_mean(std::span<const GaussNode> nodes, const double* logs, double unit) {
    double sum = 0;
    for (const GaussNode& node : nodes) sum += node.weight * std::exp(*logs++ - unit);
    return sum;
}

/// A range over which Gauss's rule integrates the density to rounding.
struct Panel {
    Interval range;
    double log_mass;
    double rise;  ///< of the log density, from one end to the other
};

/// Halves a range until each part is a panel, or has no mass that a double could show.
class PanelBuilder {
public:
    PanelBuilder(const Distribution& margin, Interval kept)
        : margin_(margin),
          kept_(kept),
          whole_{std::max(kept.lower, -farthest), std::min(kept.upper, farthest)} {
        nodes_.insert(nodes_.end(), coarse_.begin(), coarse_.end());
        nodes_.insert(nodes_.end(), {{0, 0}, {1, 0}});
    }

    /// The panels in order, and the log of their mass. Nothing if doubles cannot resolve it.
    std::optional<std::pair<std::vector<Panel>, double>> build() && {
        if (!(whole_.lower < whole_.upper)) return std::nullopt;
        for (std::vector<Interval> open = first_ranges(); !open.empty();) {
            if (panels_.size() + open.size() > most_panels) return std::nullopt;
            const std::vector<double> logs = log_densities_at(margin_, open, nodes_);
            std::vector<Interval> halves;
            for (std::size_t k = 0; k < open.size(); ++k)
                assess(open[k], std::span(logs).subspan(k * nodes_.size(), nodes_.size()), halves);
            open = std::move(halves);
            checkpoint();
        }
        std::erase_if(panels_,
                      [&](const Panel& panel) { return panel.log_mass < heaviest_ - depth; });
        if (panels_.empty() || epsilon * std::abs(peak_) > most_doubt ||
            unresolved_ > heaviest_ + std::log(most_doubt) || cliff_ > peak_ + std::log(most_doubt))
            return std::nullopt;
        std::ranges::sort(panels_, {}, [](const Panel& panel) { return panel.range.lower; });
        double total = 0;
        for (const Panel& panel : panels_) total += std::exp(panel.log_mass - heaviest_);
        return std::pair(std::move(panels_), heaviest_ + std::log(total));
    }

private:
    static constexpr double farthest = 1e307;  ///< stands for an open end
    static constexpr double depth = 720;       ///< e^-depth is about the least double
    /// Across a panel the log density changes by at most this, and 7 nodes agree with 15 so well.
    /// The error of the 15 is then about the square of that.
    static constexpr double widest_spread = 6;
    static constexpr double agreement = 1e-7;
    /// The share of the probability that rounding may leave in doubt.
    static constexpr double most_doubt = 1e-6;
    /// Halving down to the least double takes about a thousand.
    static constexpr std::size_t most_panels = 20'000;

    /// Cut at the kinks, and towards an open end at distances that grow geometrically.
    std::vector<Interval> first_ranges() const {
        constexpr double growth = 256;
        std::vector<double> edges = margin_.kinks();
        if (std::isinf(kept_.lower) != std::isinf(kept_.upper)) {
            const double near = std::isinf(kept_.upper) ? kept_.lower : kept_.upper;
            double distance = std::max(std::abs(near), 1 / farthest);
            while (distance < farthest) {
                edges.insert(edges.end(), {near - distance, near + distance});
                distance *= growth;
            }
        }
        std::erase_if(edges, [&](double x) { return x <= whole_.lower || x >= whole_.upper; });
        edges.insert(edges.end(), {whole_.lower, whole_.upper});
        std::ranges::sort(edges);
        std::vector<Interval> ranges;
        for (std::size_t k = 1; k < edges.size(); ++k) {
            if (edges[k - 1] < edges[k]) ranges.push_back({edges[k - 1], edges[k]});
        }
        return ranges;
    }

    void assess(Interval range, std::span<const double> logs, std::vector<Interval>& halves) {
        const auto [least, greatest] = std::ranges::minmax(logs);
        const double width = range.upper - range.lower;
        if (greatest == -infinity || greatest + std::log(width) < heaviest_ - depth) return;
        const double mean = gauss_mean(fine_, logs.data(), greatest);
        const double rough = gauss_mean(coarse_, &logs[fine_.size()], greatest);
        const double log_mass = greatest + std::log(mean) + std::log(width);
        heaviest_ = std::max(heaviest_, log_mass);
        peak_ = std::max(peak_, greatest);
        const double at_lower = logs[logs.size() - 2];
        const double at_upper = logs.back();
        // A power tail has about x f(x) beyond x.
        if (range.lower == -farthest)
            unresolved_ = std::max(unresolved_, at_lower + std::log(farthest));
        if (range.upper == farthest)
            unresolved_ = std::max(unresolved_, at_upper + std::log(farthest));

        const double spread = greatest - least;
        const double size = std::max(-range.lower, range.upper);
        // The logarithm and the nodes are rounded, and so is a density that is nearly 0 in doubles.
        constexpr double least_log = -745;
        const double noise = 8 * epsilon * (std::abs(greatest) + spread * size / width) +
                             (least > least_log - 1 ? 4 * std::exp(least_log - least) : 0);
        if (spread <= widest_spread && std::abs(rough - mean) <= (agreement + noise) * mean) {
            panels_.push_back({range, log_mass, at_upper - at_lower});
        } else if (const double middle = std::midpoint(range.lower, range.upper);
                   middle > range.lower && middle < range.upper) {
            halves.insert(halves.end(), {{range.lower, middle}, {middle, range.upper}});
        } else if (range.lower == whole_.lower || range.upper == whole_.upper) {
            unresolved_ = std::max(unresolved_, greatest + std::log(width));
        } else {
            cliff_ = std::max(cliff_, greatest);
        }
    }

    const Distribution& margin_;
    Interval kept_, whole_;
    const std::vector<GaussNode>& fine_ = gauss_nodes<15>();
    const std::vector<GaussNode>& coarse_ = gauss_nodes<7>();
    std::vector<GaussNode> nodes_ = fine_;  // then the coarse ones, and the two ends
    std::vector<Panel> panels_;
    // Logs of the greatest mass and density, of a mass that no panel holds, and of a density from
    // which the formula jumps, as one that underflows does.
    double heaviest_ = -infinity, peak_ = -infinity, unresolved_ = -infinity, cliff_ = -infinity;
};

/// Moments by a quadrature that stops at `last` in an open tail, and puts `mass_at_last` there.
struct Quadrature {
    Moments moments;
    double last;
    double mass_at_last;
};

/// The moments of `part`, which is `base` truncated. Much of a moment that barely exists lies past
/// any double, so an open tail is continued as the power law that it has where `measure` stops.
inline Moments truncated_moments(const Distribution& base, const Distribution& part,
                                 FunctionRef<Quadrature(bool upwards)> measure) {
    const Interval kept = part.support();
    const bool upwards = std::isinf(kept.upper);
    if (upwards && std::isinf(kept.lower)) return {base.mean(), base.variance()};
    const Quadrature found = measure(upwards);
    if (!upwards && !std::isinf(kept.lower)) return found.moments;

    // P(X beyond x) falls as x^-power. It is NaN where the density does not tell.
    const double reach = found.last - found.moments.mean;
    double log_density = not_a_number;
    double power = not_a_number;
    if (std::isfinite(reach) && part.has_density_formula({found.last, found.last})) {
        log_density = part.log_density(found.last);
        power = (part.log_density(found.last - reach / 2) - log_density) / std::numbers::ln2 - 1;
        if (!std::isfinite(power)) power = not_a_number;
    }
    // A moment that the base lacks may be lacking for its other tail, if this one is clearly light.
    constexpr double clearly = 0.5;
    const auto exists = [&](int order, double of_base) {
        return std::isfinite(of_base) || power > order + clearly;
    };
    const auto missed = [&](int order) {
        if (!(power > order && power < order + clearly)) return 0.0;
        const double log_reach = std::log(std::abs(reach));
        return std::exp(log_density + (order + 1) * log_reach) / (power - order) -
               std::exp(std::log(found.mass_at_last) + order * log_reach);
    };
    const double direction = upwards ? 1 : -1;
    if (!exists(1, base.mean())) return {direction * infinity, infinity};
    return {found.moments.mean + direction * missed(1),
            exists(2, base.variance()) ? found.moments.variance + missed(2) : infinity};
}

/// `base` given that it lies in `kept`, from its log density alone.
class Renormalised final : public Distribution {
public:
    Renormalised(Margin base, Interval kept, std::vector<Panel> panels, double log_mass)
        : base_(std::move(base)), kept_(kept), panels_(std::move(panels)), log_mass_(log_mass) {
        std::vector<double> masses(panels_.size());
        std::ranges::transform(panels_, masses.begin(),
                               [&](const Panel& panel) { return mass_of(panel); });
        below_.resize(masses.size());
        above_.resize(masses.size());
        std::exclusive_scan(masses.begin(), masses.end(), below_.begin(), 0.0);
        std::exclusive_scan(masses.rbegin(), masses.rend(), above_.rbegin(), 0.0);
    }

    double cdf_inside(double x) const override {
        tails_inside({&x, 1}, false);
        return x;
    }
    double sf_inside(double x) const override {
        tails_inside({&x, 1}, true);
        return x;
    }

    void tails_inside(std::span<double> x, bool from_top) const override {
        std::vector<Interval> parts;
        for (double& one : x) {
            const auto k = std::ranges::lower_bound(panels_.begin(), panels_.end() - 1, one, {},
                                                    [](const Panel& p) { return p.range.upper; }) -
                           panels_.begin();
            const auto [lower, upper] = panels_[k].range;
            parts.push_back({from_top ? upper : lower, std::clamp(one, lower, upper)});
            one = (from_top ? above_ : below_)[k];
        }
        const std::vector<double> logs = log_densities_at(base(), parts, nodes_);
        for (std::size_t i = 0; i < x.size(); ++i)
            x[i] = std::min(x[i] + mass_of(parts[i], &logs[i * nodes_.size()]), 1.0);
    }

    double quantile(Probability p) const override {
        double value = 0;
        quantiles({&p, 1}, &value);
        return value;
    }

    /// Newton's method within each one's panel, all in step.
    void quantiles(std::span<const Probability> p, double* values) const override {
        constexpr int most_rounds = 20;
        constexpr double last_step = 1e-8;  // of the distance; the next would be its square
        std::vector<Search> open;
        open.reserve(p.size());
        for (std::size_t i = 0; i < p.size(); ++i)
            open.push_back(search_for(p[i].from_nearer_end(), values[i]));
        for (int round = 0; round < most_rounds && !open.empty(); ++round) {
            std::vector<Interval> parts(open.size());
            std::ranges::transform(open, parts.begin(),
                                   [](const Search& one) { return Interval{one.start, *one.x}; });
            const std::vector<double> logs = log_densities_at(base(), parts, nodes_);
            std::vector<Search> unsettled;
            for (std::size_t k = 0; k < open.size(); ++k) {
                const auto [start, end, mass, x] = open[k];
                const double* own = &logs[k * nodes_.size()];
                const double lack = mass - mass_of(parts[k], own);
                const double length =
                    std::exp(std::log(std::abs(lack)) + log_mass_ - own[nodes_.size() - 1]);
                const auto [lower, upper] = std::minmax(start, end);
                *x = std::clamp(*x + std::copysign(length, end > start ? lack : -lack), lower,
                                upper);
                if (length > std::max(last_step * std::abs(*x - start), epsilon * std::abs(*x)))
                    unsettled.push_back(open[k]);
            }
            open = std::move(unsettled);
        }
    }

    double log_density_inside(double x) const override { return base().log_density(x) - log_mass_; }
    void log_densities_inside(std::span<double> x) const override {
        base().to_log_densities(x);
        for (double& one : x) one -= log_mass_;
    }

    Interval support() const override { return kept_; }
    double mean() const override { return moments().mean; }
    double variance() const override { return moments().variance; }

private:
    /// For the x at which the probability from `start`, towards `end`, comes to `mass`.
    struct Search {
        double start, end, mass;
        double* x;
    };

    /// It starts where a density that is exponential over the panel would end.
    Search search_for(Probability p, double& x) const {
        const auto k =
            p.from_top ? std::ranges::lower_bound(above_, p.value, std::greater()) - above_.begin()
                       : std::ranges::upper_bound(below_, p.value) - below_.begin() - 1;
        const Panel& panel = panels_[k];
        const auto [lower, upper] = panel.range;
        const Search search{p.from_top ? upper : lower, p.from_top ? lower : upper,
                            p.value - (p.from_top ? above_ : below_)[k], &x};
        const double share = search.mass < mass_of(panel) ? search.mass / mass_of(panel) : 1;
        const double rise = p.from_top ? -panel.rise : panel.rise;
        x = std::lerp(
            search.start, search.end,
            rise == 0 ? share : std::min(std::log1p(share * std::expm1(rise)) / rise, 1.0));
        return search;
    }

    double mass_of(const Panel& panel) const { return std::exp(panel.log_mass - log_mass_); }

    /// From the logs at its nodes. Its ends may be in either order.
    double mass_of(Interval part, const double* logs) const {
        const double width = std::abs(part.upper - part.lower);
        return width > 0 ? gauss_mean(nodes_, logs, log_mass_ - std::log(width)) : 0;
    }

    /// Distances are from the heaviest panel, so that a narrow range's variance does not cancel.
    Moments measured_moments() const {
        std::vector<Interval> ranges(panels_.size());
        std::ranges::transform(panels_, ranges.begin(), &Panel::range);
        const std::vector<double> logs = log_densities_at(base(), ranges, nodes_);
        const double origin = std::ranges::max_element(panels_, {}, &Panel::log_mass)->range.lower;
        const auto moment = [&](int order, double centre) {
            double sum = 0;
            auto log_density = logs.begin();
            for (const auto [lower, upper] : ranges) {
                const double unit = log_mass_ - std::log(upper - lower);
                for (const auto [place, weight] : nodes_) {
                    const double distance = lower - origin + place * (upper - lower) - centre;
                    sum += weight *
                           std::pow(distance * std::exp((*log_density++ - unit) / order), order);
                }
            }
            return sum;
        };
        const double offset = moment(1, 0);
        return {origin + offset, moment(2, offset)};
    }

    const Moments& moments() const {
        const auto measure = [&](bool upwards) {
            return Quadrature{measured_moments(),
                              upwards ? panels_.back().range.upper : panels_.front().range.lower,
                              0};
        };
        return moments_.get([&] { return truncated_moments(base(), *this, measure); });
    }

    const Distribution& base() const { return base_.distribution(); }

    Margin base_;
    Interval kept_;
    std::vector<Panel> panels_;
    double log_mass_;                    // of the range, under the base
    std::vector<double> below_, above_;  // the probability on either side of each panel
    /// The far end comes last, with no weight, for the slope in Newton's method.
    std::vector<GaussNode> nodes_ = [] {
        std::vector<GaussNode> nodes = gauss_nodes<15>();
        nodes.push_back({1, 0});
        return nodes;
    }();
    Lazy<Moments> moments_;
};

}  // namespace corvec::detail
