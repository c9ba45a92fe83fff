// Everything that matching knows of one margin, computed when a pair first needs it.
#pragma once

#include <array>
#include <atomic>
#include <cmath>
#include <map>
#include <memory>
#include <mutex>
#include <tuple>
#include <utility>
#include <vector>

#include "corvec/core/lazy.hpp"
#include "corvec/match/curves/kendall_crossings.hpp"
#include "corvec/match/curves/profile.hpp"
#include "corvec/match/curves/series.hpp"
#include "corvec/match/curves/smoothing.hpp"
#include "corvec/match/report/noise.hpp"

namespace corvec::detail {

class Side {
public:
    /// Series come in tiers of length, so that weak correlations pay only for the first.
    static constexpr int tiers = 4;
    static constexpr int longest_order = 512;

    static constexpr int order_of(int tier, Method method) {
        return method == Method::kendall ? 16 << tier : longest_order >> (tier == 0 ? 4 : 3 - tier);
    }

    /// A null `distribution` is any continuous margin under a rank measure. `cache_budget` is the
    /// number of bytes left for profiles and smoothed margins, shared by all sides.
    Side(const Distribution* distribution, Method method, std::atomic<Index>& cache_budget)
        : distribution_(distribution), method_(method), cache_budget_(cache_budget) {
        if (method == Method::pearson) require_variance();
        Profile first = fresh_profile(false);
        const double ties = 1 - first.untied();
        is_constant = first.untied() == 0;
        is_continuous = ties < 1e-9;
        // Ties move Kendall's tau by about their probability, and Spearman's rho by far less.
        has_closed_form = method == Method::pearson ? is_continuous && is_normal() : ties < 1e-5;
        shape = shape_of(first, method);
        if (!is_constant) series_[0].get([&] { return series_of(first, 0); });
        if (cache_budget > kept_for_smoothing) {
            cache_budget -= first.bytes();
            profiles_[0][0].get([&] { return std::move(first); });
        }
    }

    const Series& series(int tier) const {
        return series_[tier].get([&] {
            const Profile* kept = profiles_[0][0].peek();
            return kept != nullptr ? series_of(*kept, tier) : series_of(fresh_profile(false), tier);
        });
    }

    /// `fine` resolves the atoms that the usual profile groups. Only Kendall's tau can tell.
    const Profile& profile(bool reflected, bool fine = false) const {
        if (fine && (method_ != Method::kendall || profile(false).grouped_ties() < 1e-5))
            fine = false;
        return profiles_[fine ? 1 : 0][reflected ? 1 : 0].get(
            [&] { return reflected ? profile(false, fine).reflected() : fresh_profile(fine); });
    }

    std::shared_ptr<const Smoothed> smoothed(double sigma, int reach, bool reflected) const {
        const std::tuple key(sigma, reach, reflected);
        {
            const std::scoped_lock lock(mutex_);
            if (const auto known = smoothed_.find(key); known != smoothed_.end())
                return known->second;
        }
        const Profile& source = profile(reflected, sigma < 2 * cell_width);
        auto result = std::make_shared<const Smoothed>(method_ == Method::kendall
                                                           ? smooth_kendall(source, sigma, reach)
                                                           : smooth_linear(source, sigma, reach));
        if (cache_budget_.fetch_sub(result->bytes()) >= result->bytes()) {
            const std::scoped_lock lock(mutex_);
            smoothed_.emplace(key, result);
        }
        return result;
    }

    const std::vector<Kink>& kinks(bool reflected) const {
        return kinks_[reflected ? 1 : 0].get([&] { return kinks_of(profile(reflected)); });
    }

    /// For crossings at the distance s.
    const Stretches& stretches(double s, bool reflected) const {
        const int octave = Stretches::octave_for(s);
        return stretches_[octave][reflected ? 1 : 0].get([&] {
            return Stretches(profile(reflected, !Stretches::resolves(profile(false), octave)),
                             octave);
        });
    }

    Shape shape;
    bool is_constant = false;
    bool is_continuous = false;
    bool has_closed_form = false;  ///< with another side that has one

private:
    /// Only the budget above this goes to profiles that may never be needed again.
    static constexpr Index kept_for_smoothing = Index{224} << 20;

    void require_variance() const {
        require(std::isfinite(distribution_->variance()),
                "its variance is infinite or undefined, so it has no Pearson correlation; use a "
                "rank measure, method 'spearman' or 'kendall'");
    }

    bool is_normal() const {
        const QuantileTable& table = distribution_->table();
        return table.uppers().size() == 1 && table.view().degree == 1;
    }

    Profile fresh_profile(bool fine) const {
        const CellUse use = fine                         ? CellUse::ties
                            : method_ == Method::pearson ? CellUse::values
                                                         : CellUse::ranks;
        return {distribution_, method_, use};
    }

    Series series_of(const Profile& source, int tier) const {
        const int order = order_of(tier, method_);
        return method_ == Method::kendall ? kendall_series(source, order)
                                          : linear_series(source, order);
    }

    const Distribution* distribution_;
    Method method_;
    std::array<Lazy<Series>, tiers> series_;
    std::array<std::array<Lazy<Profile>, 2>, 2> profiles_;
    std::array<Lazy<std::vector<Kink>>, 2> kinks_;
    std::array<std::array<Lazy<Stretches>, 2>, Stretches::octaves> stretches_;
    std::atomic<Index>& cache_budget_;
    mutable std::mutex mutex_;
    mutable std::map<std::tuple<double, int, bool>, std::shared_ptr<const Smoothed>> smoothed_;
};

}  // namespace corvec::detail
