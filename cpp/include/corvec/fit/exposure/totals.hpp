// A row's total, as a noisy measure of a depth to which the means of its counts are proportional.
//
// With depths of mean 1 and variance v, two counts have the covariance v m_j m_k. So the pairs tell
// v, and whatever else a total varies by is the counts' own noise.
#pragma once

#include <algorithm>
#include <cmath>
#include <cstdint>
#include <span>
#include <vector>

#include "corvec/core/parallel.hpp"
#include "corvec/fit/row_groups.hpp"
#include "corvec/margins/families/count_law.hpp"
#include "corvec/margins/tables/cells.hpp"

namespace corvec::detail {

/// The variance of positive numbers over their squared mean.
inline double relative_variance(std::span<const double> x) {
    const Index n = std::ssize(x);
    const double mean = sum_of(n, [&](Index i) { return x[i] / n; });
    return mean > 0 ? sum_of(n, [&](Index i) { return square(x[i] / mean - 1); }) / n : 0;
}

/// Sums over the chosen columns, within groups.
class RowTotals {
public:
    /// `even` weights let no column count for more than one, whatever its units.
    enum class Weights : std::uint8_t { none, even };

    RowTotals(const ColumnTable& data, const RowGroups& groups, const std::vector<bool>& chosen,
              Weights weights)
        : groups_(groups),
          parts_(data.cols(), std::vector<Part>(groups.size())),
          sums_(data.rows()),
          missed_(data.rows()),
          means_(groups.size()) {
        parallel_blocks(data.cols(), columns_per_cache_line, [&](Index first, Index size) {
            for (Index j = first; j < first + size; ++j) {
                if (chosen[j]) measure(data, j, weights);
            }
        });
        for (Index j = 0; j < data.cols(); ++j) {
            if (chosen[j]) add(data, j);
        }
        for (Index group = 0; group < groups.size(); ++group) depth_.push_back(from_pairs(group));
    }

    /// Of a chosen column's values in a group.
    Moments moments(Index group, Index column) const { return parts_[column][group].moments; }

    double share(Index group, Index column) const {
        return means_[group] > 0 ? parts_[column][group].weighted_mean() / means_[group] : 0;
    }

    /// The v above.
    double depth_variance(Index group) const { return depth_[group]; }

    /// The group's sums over those expected of the entries that they have. With `values`, the
    /// group's rows of `column`, that column is left out.
    std::vector<double> ratios(Index group, Index column = 0,
                               std::span<const double> values = {}) const {
        const Part& part = parts_[column][group];
        std::vector<double> result;
        for (const Index row : groups_.members[group]) {
            const double own = values.empty() ? not_a_number : values[result.size()];
            const double sum = sums_[row] - (std::isnan(own) ? 0 : part.weight * own);
            const double expected =
                means_[group] - missed_[row] - (std::isnan(own) ? 0 : part.weighted_mean());
            result.push_back(expected > rounding * means_[group] ? std::max(sum, 0.0) / expected
                                                                 : 1);
        }
        return result;
    }

    /// Adds to each row's total what its gaps are expected to hold.
    void add_gaps(std::vector<double>& by_row) const {
        for (Index group = 0; group < groups_.size(); ++group) add_gaps(group, by_row);
    }

private:
    /// A row's depth is that which its other entries show, drawn towards 1 as far as they are
    /// noisy.
    void add_gaps(Index group, std::vector<double>& by_row) const {
        const double v = depth_[group];
        const double noise = sum_of(std::ssize(parts_), [&](Index j) {
            const Part& part = parts_[j][group];
            return square(part.weight) *
                   std::max(part.moments.variance - v * square(part.moments.mean), 0.0);
        });
        const std::vector<double> seen = ratios(group);
        for (std::size_t k = 0; k < seen.size(); ++k) {
            const Index row = groups_.members[group][k];
            const double signal = v * means_[group] * (means_[group] - missed_[row]);
            const double trust = signal > 0 ? signal / (signal + noise) : 0;
            by_row[row] += missed_[row] * std::lerp(1.0, seen[k], trust);
        }
    }

    /// What is left of a sum below this share of it, once its terms are taken away, is rounding.
    static constexpr double rounding = 1e-9;

    struct Part {
        double count = 0;
        Moments moments{0, 0};
        double weight = 0;

        double weighted_mean() const { return weight * moments.mean; }
    };

    void measure(const ColumnTable& data, Index column, Weights weights) {
        std::vector<Part>& parts = parts_[column];
        data.for_each_stored(column, [&](Index row, double x) {
            if (groups_.of_row[row] < 0) return;
            Part& part = parts[groups_.of_row[row]];
            if (std::isnan(x)) {
                --part.count;
            } else {
                part.moments.mean += x;
                part.moments.variance += x * x;
            }
        });
        for (Index group = 0; group < groups_.size(); ++group) {
            auto& [count, moments, weight] = parts[group];
            count += std::ssize(groups_.members[group]);
            if (!(moments.mean > 0)) continue;
            const double mean = moments.mean / count;
            moments = {mean, std::max(moments.variance / count - square(mean), 0.0)};
            weight = weights == Weights::none
                         ? 1
                         : mean / std::max(moments.variance, mean + square(mean));
        }
    }

    void add(const ColumnTable& data, Index column) {
        const std::vector<Part>& parts = parts_[column];
        for (Index group = 0; group < groups_.size(); ++group)
            means_[group] += parts[group].weighted_mean();
        data.for_each_stored(column, [&](Index row, double x) {
            if (groups_.of_row[row] < 0) return;
            const Part& part = parts[groups_.of_row[row]];
            if (std::isnan(x)) {
                missed_[row] += part.weighted_mean();
            } else {
                sums_[row] += part.weight * x;
            }
        });
    }

    /// The products of deviations over those of means, summed over the pairs within each row.
    double from_pairs(Index group) const {
        double deviations = 0;
        double means = 0;
        for (const Index row : groups_.members[group]) {
            const double expected = means_[group] - missed_[row];
            deviations += square(sums_[row] - expected);
            means += square(expected);
        }
        const double least = rounding * means;
        for (const std::vector<Part>& parts : parts_) {
            const Part& part = parts[group];
            deviations -= part.count * square(part.weight) * part.moments.variance;
            means -= part.count * square(part.weighted_mean());
        }
        return means > least ? std::max(deviations / means, 0.0) : 0;
    }

    const RowGroups& groups_;
    std::vector<std::vector<Part>> parts_;  // by column and group
    std::vector<double> sums_, missed_;     // by row: of its entries, and of its gaps' means
    std::vector<double> means_, depth_;     // by group
};

/// What it does to a count's variance to take a group's totals, noise and all, for the exposures.
class TotalNoise {
public:
    TotalNoise(const RowTotals& totals, Index group, std::span<const double> exposures)
        : totals_(totals),
          group_(group),
          spread_(relative_variance(exposures)),
          noise_(std::max(spread_ - totals.depth_variance(group), 0.0)),
          unseen_(tolerated_bias + 2 * std::sqrt(2.0 / std::ssize(exposures))) {}

    /// A law that was fitted given the totals, moved towards the column's own `rate`, which is its
    /// mean at the mean total, and its own variance. Being the share p of the total biases the
    /// variance by 2 p (p N - n), for the noise N of the total and n of the column. The move is at
    /// most the larger term, so that it fades as the columns become many.
    CountLaw corrected(CountLaw law, Index column, double rate) const {
        const auto [mean, variance] = totals_.moments(group_, column);
        if (!(variance > 0)) return law;
        const double own = variance - square(mean) * totals_.depth_variance(group_);
        const double most =
            2 * std::max(totals_.share(group_, column) * own, square(mean) * noise_);
        if (most <= unseen_ * variance) return law;
        const double most_ratio = std::sqrt(1 + most / variance);
        law.mean *= std::clamp(rate / ((1 - law.added) * law.mean), 1 / most_ratio, most_ratio);
        const double drawn_mean = (1 - law.added) * law.mean;
        const double squares = drawn_mean * law.mean * (1 + spread_);
        const double drawn = drawn_mean + squares * (1 + 1 / law.size) - square(drawn_mean);
        const double dispersion =
            1 / law.size +
            std::clamp(variance * square(rate / mean) - drawn, -most, most) / squares;
        law.size = dispersion > 0 ? 1 / dispersion : infinity;
        return law;
    }

    /// The share by which the noise makes even a Poisson vary more than the column, or 0.
    double excess(Index column) const {
        const auto [mean, variance] = totals_.moments(group_, column);
        const double poisson = mean + square(mean) * spread_;
        const double excess = std::min(poisson - variance, square(mean) * noise_);
        return variance > 0 && excess > unseen_ * variance ? excess / variance : 0;
    }

private:
    /// The share of a variance by which the noise may bias it uncorrected, however many the rows.
    static constexpr double tolerated_bias = 0.03;

    const RowTotals& totals_;
    Index group_;
    double spread_, noise_;  // relative variances: of the totals, and of their noise
    double unseen_;  // a share of a variance: that, and two standard errors of a normal sample's
};

}  // namespace corvec::detail
