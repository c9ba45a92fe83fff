// Everything that matching knows of one margin, computed when a pair first needs it.
//
// At each node of the mixing rule the margin is a piecewise linear function of a normal score. Its
// Hermite series, its smoothed forms and its kinks all come from those functions, and none of them
// depends on the other margin of a pair.
#pragma once

#include <algorithm>
#include <array>
#include <atomic>
#include <cmath>
#include <map>
#include <memory>
#include <mutex>
#include <optional>
#include <tuple>
#include <utility>
#include <vector>

#include "corvec/core/lazy.hpp"
#include "corvec/match/curves/expansion/quantile_lines.hpp"
#include "corvec/match/curves/expansion/series.hpp"
#include "corvec/match/curves/expansion/shape.hpp"
#include "corvec/match/curves/near_one/kendall_crossings.hpp"
#include "corvec/match/curves/near_one/smoothing.hpp"

namespace corvec::detail {

class MarginExpansion {
public:
    /// The bytes that all the margins of a matcher may keep in profiles and smoothed forms.
    static constexpr Index cache_bytes = Index{256} << 20;

    /// A null `distribution` is the generic margin: any continuous one, under a rank measure.
    /// `cache_budget` is what is left of `cache_bytes`.
    MarginExpansion(const Distribution* distribution, const MixingRule& rule,
                    std::atomic<Index>& cache_budget)
        : distribution_(distribution),
          rule_(rule),
          node_count_(std::ssize(rule.exposures)),
          cache_budget_(cache_budget) {
        if (rule.method == Method::pearson) require_variance();
        if (rule.shared.exposure && distribution != nullptr) law_ = distribution->count_law();
        law_ ? start_exposed(*law_) : start_from(fresh_profile(false));
    }

    const MixingRule& rule() const { return rule_; }
    bool follows_exposure() const { return law_.has_value(); }

    /// The order of its last tier.
    int longest_order() const {
        // Kendall's coefficients number a quarter of this squared, which keeps them within 2 MB.
        constexpr Index most_nodes_times_order = 900;
        int tier = MixingRule::tiers - 1;
        while (is_kendall() && tier > 0 &&
               node_count_ * rule_.order_of(tier) > most_nodes_times_order)
            --tier;
        return rule_.order_of(tier);
    }

    const HermiteSeries& series(int tier) const {
        return series_[tier].get([&] {
            if (law_) return linear_series(exposed(*law_), rule_, rule_.order_of(tier));
            const Profile* kept = profiles_[0].peek();
            return kept != nullptr ? series_of(*kept, tier) : series_of(fresh_profile(false), tier);
        });
    }

    /// The margin without the shared number. `fine` resolves the atoms that the usual profile
    /// groups, which only Kendall's tau can tell.
    const Profile& profile(bool fine = false) const {
        fine = fine && is_kendall() && profile().grouped_ties() >= Profile::negligible_ties;
        return profiles_[fine ? 1 : 0].get([&] { return fresh_profile(fine); });
    }

    /// Its function at each node that matters to it, for Pearson or Spearman.
    const std::vector<PiecewiseLinear>& nodes() const {
        return nodes_.get([&] { return fresh_nodes(); });
    }

    /// By node of the exposure.
    const std::vector<QuantileLines>& quantile_lines() const {
        return quantile_lines_.get([&] {
            const std::vector<PiecewiseLinear> functions = fresh_nodes();
            return std::vector<QuantileLines>(functions.begin(), functions.end());
        });
    }

    /// Under the Gaussian copula.
    std::shared_ptr<const SmoothedMargin> smoothed(double sigma, int reach, bool reflected) const {
        const std::tuple key(sigma, reach, reflected);
        {
            const std::scoped_lock lock(mutex_);
            if (const auto known = smoothed_.find(key); known != smoothed_.end())
                return known->second;
        }
        auto result = std::make_shared<const SmoothedMargin>(
            fresh_smoothed({sigma, reach, rule_.method}, reflected));
        if (cache_budget_.fetch_sub(result->bytes()) >= result->bytes()) {
            const std::scoped_lock lock(mutex_);
            smoothed_.emplace(key, result);
        }
        return result;
    }

    /// By node.
    const std::vector<std::vector<Kink>>& kinks(bool reflected) const {
        return kinks_[reflected ? 1 : 0].get([&] {
            std::vector<std::vector<Kink>> result;
            for (PiecewiseLinear& node : fresh_nodes())
                result.push_back(kinks_of(std::move(node), reflected));
            return result;
        });
    }

    /// For Kendall's crossings at the distance s.
    const Stretches& stretches(double s, bool reflected) const {
        const int octave = Stretches::octave_for(s);
        return stretches_[octave][reflected ? 1 : 0].get([&] {
            const bool fine = !Stretches::resolves(profile(), octave);
            return Stretches(profile(fine).oriented(reflected), octave);
        });
    }

    bool is_constant = false;
    bool is_continuous = false;
    bool is_generic = false;       ///< whether the generic margin can stand for it
    bool has_closed_form = false;  ///< with another margin that has one
    bool has_crossings = true;     ///< whether crossings give its curves near their bounds
    MarginShape shape;

private:
    bool is_kendall() const { return rule_.method == Method::kendall; }

    void require_variance() const {
        require(std::isfinite(distribution_->variance()),
                "its variance is infinite or undefined, so it has no Pearson correlation; use ",
                rule_.shared.exposure ? "method 'spearman'"
                                      : "a rank measure, method 'spearman' or 'kendall'");
    }

    void start_exposed(const CountLaw& law) {
        const std::vector<PiecewiseLinear> functions = exposed(law);
        Cells pooled;
        for (Index k = 0; k < node_count_; ++k) {
            for (const Cell& cell : functions[k].cells())
                pooled.emplace_back(cell).mass *= rule_.weight(k);
        }
        shape = shape_of(pooled, rule_.method);
        series_[0].get([&] { return linear_series(functions, rule_, rule_.order_of(0)); });
    }

    void start_from(Profile first) {
        constexpr double rounded_ties = 1e-9;  // what trimmed tails can leave in a density
        // Only the budget above this goes to profiles that may never be needed again.
        constexpr Index kept_for_smoothing = cache_bytes / 8 * 7;
        const bool is_pearson = rule_.method == Method::pearson;
        const double ties = 1 - first.untied();
        is_constant = first.untied() == 0;
        is_continuous = ties < rounded_ties;
        is_generic = is_continuous && !is_pearson;
        has_closed_form =
            is_pearson ? is_continuous && is_normal() : ties < Profile::negligible_ties;
        shape = shape_of(first.cells(), rule_.method, first.untied());
        if (is_constant) return;
        if (rule_.scales) fit_to_scales(first, *rule_.scales);
        if (is_generic) return;
        series_[0].get([&] { return series_of(first, 0); });
        if (cache_budget_ > kept_for_smoothing) {
            cache_budget_ -= first.bytes();
            profiles_[0].get([&] { return std::move(first); });
        }
    }

    void fit_to_scales(const Profile& first, const ScaleRule& scales) {
        // Kendall's sums are differences from 1, which are divided by this probability.
        constexpr double least_untied = 1e-12;
        // The nodes that are left out hold about this share of the coefficients' squares.
        const double lost_share = is_kendall() ? 3e-6 : 1e-7;
        require(!is_kendall() || first.untied() > least_untied,
                "two of its draws differ with probability ", first.untied(),
                ", which is too little for Kendall's tau under the t copula; use method "
                "'spearman'");
        const Cells& cells = first.cells();
        const double extreme = std::max(square(cells.front().value), square(cells.back().value));
        node_count_ = scales.count(lost_share * (is_kendall() ? first.untied() : 1 / extreme));
        // Only Kendall's arcsine law holds for every elliptical copula.
        has_closed_form = has_closed_form && is_kendall();
        // A small scale makes bends too sharp, and Kendall's crossings know of one node only.
        has_crossings = !is_kendall() &&
                        std::ranges::all_of(cells, [](const Cell& one) { return one.slope == 0; });
    }

    bool is_normal() const {
        const QuantileTable& table = distribution_->table();
        return table.uppers().size() == 1 && table.view().degree == 1;
    }

    Profile fresh_profile(bool fine) const {
        if (rule_.method == Method::pearson) return {distribution_, rule_.method, CellUse::values};
        return {distribution_, is_kendall() ? Method::kendall : Method::spearman,
                fine ? CellUse::ties : CellUse::ranks};
    }

    std::vector<PiecewiseLinear> exposed(const CountLaw& law) const {
        return at_exposures(law, rule_.exposures, rule_.method);
    }

    std::vector<PiecewiseLinear> nodes_of(const PiecewiseLinear& source) const {
        if (!rule_.scales) return std::vector(node_count_, source);
        const Cells lines = lines_in_t(source, *rule_.shared.student);
        std::vector<PiecewiseLinear> result;
        result.reserve(node_count_);
        for (Index k = 0; k < node_count_; ++k)
            result.push_back(at_scale(lines, rule_.scales->scale(k)));
        return result;
    }

    std::vector<PiecewiseLinear> fresh_nodes() const {
        return law_ ? exposed(*law_) : nodes_of(profile());
    }

    HermiteSeries series_of(const Profile& source, int tier) const {
        return is_kendall() ? kendall_series(source, rule_, node_count_, rule_.order_of(tier))
                            : linear_series(nodes_of(source), rule_, rule_.order_of(tier));
    }

    SmoothedMargin fresh_smoothed(const SmoothingGrid& grid, bool reflected) const {
        if (is_kendall())
            return smooth_kendall(profile(grid.sigma < 2 * cell_width).oriented(reflected), grid);
        SmoothedMargin result;
        result.terms = smooth_linear(profile(), grid, reflected);
        return result;
    }

    const Distribution* distribution_;
    const MixingRule& rule_;
    std::array<Lazy<HermiteSeries>, MixingRule::tiers> series_;
    std::optional<CountLaw> law_;  // if it is a count that follows the exposure
    Index node_count_;
    std::array<Lazy<Profile>, 2> profiles_;
    Lazy<std::vector<PiecewiseLinear>> nodes_;
    Lazy<std::vector<QuantileLines>> quantile_lines_;
    std::array<Lazy<std::vector<std::vector<Kink>>>, 2> kinks_;
    std::array<std::array<Lazy<Stretches>, 2>, Stretches::octaves> stretches_;
    std::atomic<Index>& cache_budget_;
    mutable std::mutex mutex_;
    mutable std::map<std::tuple<double, int, bool>, std::shared_ptr<const SmoothedMargin>>
        smoothed_;
};

}  // namespace corvec::detail
