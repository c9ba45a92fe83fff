// The latent values of a regression's wanted columns, the bounded ones first, given a condition.
//
// They are mean + spread N / r, for the N and r of tilted_box.hpp. Under the Gaussian copula the
// spread and r are 1. Under the t copula, k independent points of length l make r^2 chi-squared
// with df + k degrees of freedom, and the spread the root of df + l^2 (Ding 2016).
#pragma once

#include <algorithm>
#include <cmath>
#include <vector>

#include "corvec/correlation/conditioning/regression.hpp"
#include "corvec/sample/conditions/box_sampler.hpp"
#include "corvec/sample/conditions/latent_condition.hpp"

namespace corvec::detail {

/// Ranges that need normals further out than this contradict each other.
inline constexpr double ordinary_reach = 1000;
/// A small radius brings any room within the t copula's reach, so there only rounding limits it.
inline constexpr double student_condition_reach = 1e5;

/// `point_count` is k. The condition must outlive it.
class ConditionedScores {
public:
    ConditionedScores(const Covariance& covariance, const Regressed& regressed,
                      const LatentCondition& condition, const StudentScores* student,
                      double point_count, double reach = ordinary_reach)
        : points_(condition.points),
          limits_(condition.limits),
          mean_(regressed.mean),
          spread_(student != nullptr
                      ? std::hypot(std::sqrt(student->working_df()), regressed.length)
                      : 1),
          df_(student != nullptr ? student->working_df() + point_count : 0),
          box_(covariance, box_limits(covariance), df_, reach) {}

    const BoxSampler& box() const { return box_; }
    double spread() const { return spread_; }

    /// What turns a draw's latent values into normals.
    double scale(const BoxSampler::Draw& draw) const { return draw.radius / spread_; }

    /// The mean of the variable that comes i-th in the box's sequence, were it not for the limits.
    double mean(Index i) const { return mean_[box_.sequence().variable(i)]; }

    /// That variable's latent value.
    double value(const BoxSampler::Draw& draw, Index i, Stream& stream) const {
        const Index variable = box_.sequence().variable(i);
        if (std::ranges::binary_search(slivers_, variable))
            return std::lerp(limits_[variable].lower, limits_[variable].upper, stream.uniform());
        return mean_[variable] + spread_ * draw.normals[i] / draw.radius;
    }

    /// The normals of the condition's fixed columns, and then of its bounded ones.
    Vector known_normals(const BoxSampler::Draw& draw, Stream& stream) const {
        const Index fixed = std::ssize(points_);
        Vector known(fixed + box_.bounded());
        for (Index k = 0; k < fixed; ++k) known[k] = scale(draw) * points_[k];
        for (Index k = 0; k < box_.bounded(); ++k)
            known[fixed + box_.sequence().variable(k)] = scale(draw) * value(draw, k, stream);
        return known;
    }

    /// The log of the ranges' probability, less that of the box's.
    double log_narrowing() const { return log_narrowing_; }

private:
    /// The limits in the box's terms.
    ///
    /// Beside a far value of the t copula, an ordinary range is a sliver that doubles cannot tell
    /// from a point. The density across it is flat, so a wider one stands in for it.
    std::vector<Interval> box_limits(const Covariance& covariance) {
        constexpr double slack = 1e-6;       // for the rounding of the values that fix a variable
        constexpr double narrowest = 1e-10;  // relative to a range's place, which leaves six digits
        std::vector<Interval> limits = limits_;
        for (Index i = 0; i < std::ssize(limits); ++i) {
            const auto [lower, upper] = limits_[i];
            const double give = slack * (1 + std::abs(mean_[i]));
            const bool is_met = covariance.variance(i) < least_variance &&
                                mean_[i] > lower - give && mean_[i] < upper + give;
            limits[i] = is_met
                            ? Interval{-infinity, infinity}
                            : Interval{(lower - mean_[i]) / spread_, (upper - mean_[i]) / spread_};
        }
        const double radius = TiltedBox::first_radius(covariance, limits, df_);
        for (Index i = 0; i < std::ssize(limits); ++i) {
            const auto [lower, upper] = limits[i];
            const double width = narrowest * (std::abs(lower) +
                                              std::sqrt(std::abs(covariance.variance(i))) / radius);
            if (!(upper - lower < width)) continue;
            limits[i].upper = lower + width;
            slivers_.push_back(i);
            log_narrowing_ += std::log(limits_[i].upper - limits_[i].lower) - std::log(spread_) -
                              std::log(limits[i].upper - lower);
        }
        return limits;
    }

    const std::vector<double>& points_;
    const std::vector<Interval>& limits_;
    Vector mean_;
    double spread_;
    double df_;
    std::vector<Index> slivers_;
    double log_narrowing_ = 0;
    BoxSampler box_;
};

}  // namespace corvec::detail
