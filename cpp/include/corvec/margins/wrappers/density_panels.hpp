// Integrating a density, known by its logarithm, over a range where it may be far below any double.
//
// The range is halved into panels, on each of which Gauss's rule of 15 points is right to rounding,
// as its agreement with the rule of 7 shows. Masses are kept as logarithms throughout.
#pragma once

#include <algorithm>
#include <cmath>
#include <numeric>
#include <optional>
#include <span>
#include <utility>
#include <vector>

#include "corvec/margins/distribution.hpp"
#include "corvec/margins/special/functions.hpp"

namespace corvec::detail {

/// The rule of the panels.
inline const std::vector<GaussNode>& panel_rule() {
    static const std::vector<GaussNode> nodes = gauss_legendre(15);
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
            const double closed = std::isinf(kept_.upper) ? kept_.lower : kept_.upper;
            double distance = std::max(std::abs(closed), 1 / farthest);
            while (distance < farthest) {
                edges.insert(edges.end(), {closed - distance, closed + distance});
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
    const std::vector<GaussNode>& fine_ = panel_rule();
    std::vector<GaussNode> coarse_ = gauss_legendre(7);
    std::vector<GaussNode> nodes_ = fine_;  // then the coarse ones, and the two ends
    std::vector<Panel> panels_;
    // Logs of the greatest mass and density, of a mass that no panel holds, and of a density from
    // which the formula jumps, as one that underflows does.
    double heaviest_ = -infinity, peak_ = -infinity, unresolved_ = -infinity, cliff_ = -infinity;
};

}  // namespace corvec::detail
