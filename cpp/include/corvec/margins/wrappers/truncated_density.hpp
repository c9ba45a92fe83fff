// A margin truncated to a range whose probability is too small, or too far out, to be taken from
// its CDF. The density is integrated by panels instead, and divided by their total.
#pragma once

#include <algorithm>
#include <cmath>
#include <functional>
#include <numeric>
#include <span>
#include <utility>
#include <vector>

#include "corvec/margins/wrappers/density_panels.hpp"
#include "corvec/margins/wrappers/truncated_moments.hpp"

namespace corvec::detail {

class TruncatedDensity final : public BatchedDistribution {
public:
    TruncatedDensity(Margin base, Interval kept, std::vector<Panel> panels, double log_mass)
        : base_(std::move(base)), kept_(kept), panels_(std::move(panels)), log_mass_(log_mass) {
        std::vector<double> masses(panels_.size());
        std::ranges::transform(panels_, masses.begin(),
                               [&](const Panel& panel) { return mass_of(panel); });
        below_.resize(masses.size());
        above_.resize(masses.size());
        std::exclusive_scan(masses.begin(), masses.end(), below_.begin(), 0.0);
        std::exclusive_scan(masses.rbegin(), masses.rend(), above_.rbegin(), 0.0);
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

    /// Newton's method within each one's panel, all in step.
    void quantiles(std::span<const Probability> p, double* values) const override {
        constexpr int most_rounds = 20;     // a few do, as the density varies little on a panel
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

    void log_densities_inside(std::span<double> x) const override {
        base().to_log_densities(x);
        for (double& one : x) one -= log_mass_;
    }

    Interval support() const override { return kept_; }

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

    Moments find_moments() const override {
        const auto measure = [&](bool upwards) {
            return PartialMoments{
                measured_moments(),
                upwards ? panels_.back().range.upper : panels_.front().range.lower, 0};
        };
        return truncated_moments(base(), *this, measure);
    }

    const Distribution& base() const { return base_.distribution(); }

    Margin base_;
    Interval kept_;
    std::vector<Panel> panels_;
    double log_mass_;                    // of the range, under the base
    std::vector<double> below_, above_;  // the probability on either side of each panel
    /// The far end comes last, with no weight, for the slope in Newton's method.
    std::vector<GaussNode> nodes_ = [] {
        std::vector<GaussNode> nodes = panel_rule();
        nodes.push_back({1, 0});
        return nodes;
    }();
};

}  // namespace corvec::detail
