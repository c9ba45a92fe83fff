// The wanted columns of a regression, the bounded ones first, given the evidence.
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

/// They are mean + spread N / r in the terms of BoxSampler. Under the t copula, independent points
/// add their number to the degrees of freedom and their squared length to spread^2.
class ConditionedScores {
public:
    ConditionedScores(const Regression& regression, const Regressed& regressed,
                      const LatentCondition& evidence, const StudentScores* student,
                      double point_count, double reach = ordinary_reach)
        : limits_(evidence.limits),
          mean_(regressed.mean),
          spread_(student != nullptr
                      ? std::hypot(std::sqrt(student->working_df()), regressed.length)
                      : 1),
          df_(student != nullptr ? student->working_df() + point_count : 0),
          box_(regression.covariance(), box_limits(regression.covariance()), df_, reach) {}

    const BoxSampler& box() const { return box_; }
    double spread() const { return spread_; }

    /// The mean of the variable that comes i-th in the box's sequence, were it not for the limits.
    double mean(Index i) const { return mean_[box_.sequence().variable(i)]; }

    /// That variable's latent value.
    double value(const BoxSampler::Draw& draw, Index i, Stream& stream) const {
        const Index variable = box_.sequence().variable(i);
        if (std::ranges::binary_search(slivers_, variable))
            return std::lerp(limits_[variable].lower, limits_[variable].upper, stream.uniform());
        return mean_[variable] + spread_ * draw.normals[i] / draw.radius;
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
        const double radius = BoxSampler::first_radius(covariance, limits, df_);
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

    std::vector<Interval> limits_;
    Vector mean_;
    double spread_;
    double df_;
    std::vector<Index> slivers_;
    double log_narrowing_ = 0;
    BoxSampler box_;
};

}  // namespace corvec::detail
