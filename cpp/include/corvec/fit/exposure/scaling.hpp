// Which of the columns whose family is `automatic` scale with the exposure.
//
// A column's evidence is log L(mean = m e_i) - log L(mean = m), for the likelihood L of a negative
// binomial and the rows' exposures e, summed over the groups. From it is taken the number of rows
// that a count would be expected to have outside the column's range. Where the exposures are the
// rows' totals, each column is tried against the total of the others.
#pragma once

#include <algorithm>
#include <cmath>
#include <optional>
#include <span>
#include <utility>
#include <vector>

#include "corvec/fit/exposure/exposed_counts.hpp"
#include "corvec/fit/exposure/totals.hpp"
#include "corvec/fit/margins/family_choice.hpp"

namespace corvec::detail {

/// Evidence this strong points the wrong way in under 1 of 3,000 columns, and that below in 1
/// of 20.
inline constexpr double decisive_evidence = 8;
inline constexpr double fair_evidence = 3;

/// What some rows of a column hold.
struct Extent {
    double lowest = infinity;
    double highest = -infinity;
    bool whole = true;

    void include(const Extent& part) {
        lowest = std::min(lowest, part.lowest);
        highest = std::max(highest, part.highest);
        whole = whole && part.whole;
    }

    bool may_scale() const { return lowest >= 0 && highest > 0 && highest <= largest_fitted_count; }

    FitFamily unscaled_family() const {
        if (!whole || !(lowest < highest)) return FitFamily::automatic;
        return lowest == 0 && highest == 1 ? FitFamily::bernoulli : FitFamily::empirical;
    }
};

/// For each group, and last for all of them.
inline std::vector<Extent> extents_of(const std::vector<double>& column, const RowGroups& groups) {
    std::vector<Extent> extents(groups.size() + 1);
    for (Index group = 0; group < groups.size(); ++group) {
        for (const Index row : groups.members[group]) {
            const double x = column[row];
            if (!std::isnan(x)) extents[group].include({x, x, x == std::floor(x)});
        }
        extents.back().include(extents[group]);
    }
    return extents;
}

/// Expected numbers of rows outside a column's range. Each is also evidence against a count, since
/// exp(-number) is its chance of showing none there.
class Overshoot {
public:
    explicit Overshoot(const Extent& extent)
        : lowest_(std::round(extent.lowest)), highest_(std::round(extent.highest)) {}

    void add_group(const FrequencyTable& observed) {
        const double mean = observed.mean();
        rows_ += observed.count;
        if (mean > largest_shape) return;
        const auto tails = [&](double size) {
            const FittedFamily law{FitFamily::nbinom, {mean, size, 0}};
            return std::pair(observed.count * fitted_cdf(law, lowest_ - 1),
                             observed.count * (1 - fitted_cdf(law, highest_)));
        };
        const auto [below, above] = tails(infinity);
        of_poisson_ += below + above;
        if (lowest_ == 0) return;
        const auto [wide_below, wide_above] =
            tails(size_by_moments(mean, square(observed.deviation(observed.values))));
        at_both_ends_ += 2 * std::min(wide_below, wide_above);
    }

    /// Counts the rows whose very mean would lie outside.
    void add_means(double mean, const Vector& ratios) {
        of_means_ += sum_of(ratios.size(), [&](Index i) {
            return mean * ratios[i] < lowest_ || mean * ratios[i] > highest_ ? 1 : 0;
        });
    }

    /// No count varies less than a Poisson, as flags and codes do. And none that is roughly
    /// proportional has a twentieth of its means outside its range, as ages that grow with it do.
    bool rules_out_a_count() const {
        return of_poisson_ > decisive_evidence ||
               of_means_ > std::max(decisive_evidence, rows_ / 20);
    }

    /// One end alone says little against a negative binomial, whose shape is only roughly right.
    double evidence() const { return -std::max(of_poisson_, at_both_ends_); }

private:
    double lowest_, highest_;
    double rows_ = 0, of_poisson_ = 0, at_both_ends_ = 0, of_means_ = 0;
};

/// The rows of each group, with the exposures that a column is tried against.
class TrialExposures {
public:
    TrialExposures(const RowGroups& groups, std::span<const double> exposures) {
        for (const std::vector<Index>& rows : groups.members)
            shared_.emplace_back(values_at(exposures, rows));
    }

    TrialExposures(const ColumnTable& data, const RowGroups& groups,
                   const std::vector<bool>& chosen)
        : totals_(std::in_place, data, groups, chosen, RowTotals::Weights::even) {
        for (Index group = 0; group < groups.size(); ++group)
            shared_.push_back(expected_depths(totals_->ratios(group), *totals_, group));
    }

    bool are_given() const { return !totals_; }
    const ExposureRatios& shared(Index group) const { return shared_[group]; }

    /// For a column that is so large a part of the total that it would vouch for itself.
    std::optional<ExposureRatios> without(Index group, Index column,
                                          std::span<const double> values) const {
        constexpr double negligible_share = 0.01;  // so at most 100 columns need their own total
        if (!totals_ || totals_->share(group, column) < negligible_share) return std::nullopt;
        return expected_depths(totals_->ratios(group, column, values), *totals_, group);
    }

private:
    /// The depth's regression on the total, at half its slope: real genes follow the other genes
    /// unevenly, and one that follows them at all belongs in the total.
    static ExposureRatios expected_depths(std::vector<double> ratios, const RowTotals& totals,
                                          Index group) {
        const double spread = relative_variance(ratios);
        const double slope = spread > 0 ? std::min(totals.depth_variance(group) / spread, 1.0) : 0;
        for (double& ratio : ratios) ratio = std::lerp(1.0, ratio, slope / 2);
        return ExposureRatios(ratios);
    }

    std::optional<RowTotals> totals_;
    std::vector<ExposureRatios> shared_;
};

struct ScalingEvidence {
    std::vector<double> by_group;  ///< empty if the column cannot be a count
    double overall = -infinity;
};

/// Compares two negative binomials in each group, with a constant and with a proportional mean.
inline ScalingEvidence weigh_scaling(const ColumnTable& data, Index column, const Extent& extent,
                                     const RowGroups& groups, const TrialExposures& trial) {
    const std::vector<double> all = data.column(column);
    ScalingEvidence evidence{std::vector<double>(groups.size()), 0};
    Overshoot overshoot(extent);
    for (Index group = 0; group < groups.size(); ++group) {
        std::vector<double> values = values_at(all, groups.members[group]);
        if (std::ranges::none_of(values, [](double x) { return x >= 0.5; })) continue;
        const std::optional<ExposureRatios> own = trial.without(group, column, values);
        const ExposureRatios& rows = own ? *own : trial.shared(group);
        if (!extent.whole)
            std::ranges::transform(values, values.begin(), [](double x) { return std::round(x); });
        const ExposedColumn exposed(values, rows);
        std::erase_if(values, [](double x) { return std::isnan(x); });
        const FrequencyTable observed(std::move(values));
        evidence.by_group[group] = exposed.gain_over(fit_counts(observed, FitFamily::nbinom_mle));
        evidence.overall += evidence.by_group[group];
        overshoot.add_group(observed);
        if (trial.are_given()) overshoot.add_means(exposed.mean(), rows.ratios);
    }
    evidence.overall += overshoot.evidence();
    return overshoot.rules_out_a_count() ? ScalingEvidence() : evidence;
}

/// Whether the evidence is far likelier if nine columns in ten scale than if half do.
inline bool is_table_of_counts(const std::vector<ScalingEvidence>& columns) {
    return sum_of(std::ssize(columns), [&](Index j) {
               if (columns[j].by_group.empty()) return 0.0;
               return std::log1p(0.8 * std::tanh(columns[j].overall / 2));
           }) > fair_evidence;
}

/// The columns whose family is automatic, and what their values say.
class ScalingJudge {
public:
    ScalingJudge(const ColumnTable& data, const RowGroups& groups,
                 const std::vector<FitFamily>& families)
        : data_(data), groups_(groups), extents_(data.cols()), evidence_(data.cols()) {
        for_each_column([&](Index j) {
            if (families[j] == FitFamily::automatic)
                extents_[j] = extents_of(data.column(j), groups);
        });
    }

    void weigh(const TrialExposures& trial) {
        for_each_column([&](Index j) {
            if (may_scale(j))
                evidence_[j] = weigh_scaling(data_, j, extents_[j].back(), groups_, trial);
        });
        presumes_counts_ = !trial.are_given() || is_table_of_counts(evidence_);
    }

    void rule_out(Index j) { evidence_[j] = {}; }

    bool may_scale(Index j) const { return !extents_[j].empty() && extents_[j].back().may_scale(); }
    bool is_non_negative(Index j) const { return extents_[j].back().lowest >= 0; }
    bool is_whole(Index j) const { return !extents_[j].empty() && extents_[j].back().whole; }

    /// Where the data cannot tell, a column among counts is one too. Elsewhere whole numbers get
    /// the benefit of the doubt, unless they could be a flag, which scaling would take past 1.
    bool follows_exposure(Index j) const {
        if (!may_scale(j)) return false;
        const bool looks_like_counts = is_whole(j) && extents_[j].back().highest > 1;
        return evidence_[j].overall > (presumes_counts_    ? -decisive_evidence
                                       : looks_like_counts ? -fair_evidence
                                                           : fair_evidence);
    }

    /// A group goes with the whole table, unless its own rows are decisive.
    FitFamily family(Index group, Index j) const {
        const std::vector<double>& by_group = evidence_[j].by_group;
        const double own = group < std::ssize(by_group) ? by_group[group] : 0;
        const bool scales = std::abs(own) > decisive_evidence ? own > 0 : follows_exposure(j);
        return scales && is_whole(j) ? FitFamily::automatic : extents_[j][group].unscaled_family();
    }

private:
    void for_each_column(FunctionRef<void(Index)> visit) const {
        Progress progress("checking the exposure", data_.cols());
        parallel_blocks(data_.cols(), columns_per_cache_line, [&](Index first, Index size) {
            for (Index j = first; j < first + size; ++j) visit(j);
            progress.advance(size);
        });
    }

    const ColumnTable& data_;
    const RowGroups& groups_;
    std::vector<std::vector<Extent>> extents_;  // empty for a column with a named family
    std::vector<ScalingEvidence> evidence_;
    bool presumes_counts_ = false;
};

/// Columns that do not scale blur the total, so it is taken again while many of them leave it.
inline void weigh_against_totals(ScalingJudge& judge, const ColumnTable& data,
                                 const RowGroups& groups, const std::vector<bool>& counts) {
    constexpr int most_rounds = 3;  // each fits every column again
    std::vector<bool> chosen(data.cols());
    for (Index j = 0; j < data.cols(); ++j)
        chosen[j] = counts[j] || (judge.may_scale(j) && judge.is_whole(j));
    for (int round = 0; round < most_rounds; ++round) {
        judge.weigh(TrialExposures(data, groups, chosen));
        const Index before = std::ranges::count(chosen, true);
        for (Index j = 0; j < data.cols(); ++j)
            chosen[j] = counts[j] || (judge.follows_exposure(j) && judge.is_whole(j));
        const Index after = std::ranges::count(chosen, true);
        // A column that the others have left alone would follow nothing but itself.
        if (after == 1 && before > 1)
            judge.rule_out(std::ranges::find(chosen, true) - chosen.begin());
        const bool at_most_a_tenth_left = 10 * (before - after) <= before;
        if (after < 2 || at_most_a_tenth_left) break;
    }
}

struct Scaling {
    /// For each group, and last for all the rows. A column that would be taken for a count but does
    /// not scale is now empirical, or Bernoulli.
    std::vector<std::vector<FitFamily>> families;
    /// Among the automatic columns: those of whole numbers from 0 up; those of them that scale,
    /// judging by all the rows; and those that would scale, were they whole numbers.
    std::vector<bool> whole, scales, fractional;
};

/// With no `exposures`, each column is judged against the total of the others that scale, among
/// which are always those marked in `counts`.
inline Scaling find_scaling(const ColumnTable& data, const RowGroups& groups,
                            const std::vector<FitFamily>& families,
                            std::span<const double> exposures, const std::vector<bool>& counts) {
    const Index d = data.cols();
    const std::vector<bool> none(d);
    Scaling result{std::vector(groups.size() + 1, families), none, none, none};
    if (std::ranges::count(families, FitFamily::automatic) == 0) return result;
    ScalingJudge judge(data, groups, families);
    if (exposures.empty()) {
        weigh_against_totals(judge, data, groups, counts);
    } else {
        judge.weigh(TrialExposures(groups, exposures));
    }
    for (Index j = 0; j < d; ++j) {
        if (families[j] != FitFamily::automatic) continue;
        result.whole[j] = judge.is_whole(j) && judge.is_non_negative(j);
        (judge.is_whole(j) ? result.scales : result.fractional)[j] = judge.follows_exposure(j);
        for (Index group = 0; group <= groups.size(); ++group)
            result.families[group][j] = judge.family(group, j);
    }
    return result;
}

}  // namespace corvec::detail
