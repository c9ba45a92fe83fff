// Fits of the count families where each row's mean is proportional to its exposure.
//
// Row i is 0 with probability p, and otherwise a negative binomial of size k and mean m r_i, where
// r_i is its exposure over the mean one. The likelihood is climbed in log m, log k and logit p.
#pragma once

#include <algorithm>
#include <array>
#include <cmath>
#include <span>
#include <vector>

#include "corvec/correlation/conditioning/covariance.hpp"
#include "corvec/fit/margins/count_families.hpp"
#include "corvec/margins/mixing/exposure.hpp"

namespace corvec::detail {

/// Climbs a smooth function of a few numbers by Newton's method, on differences, within +-`reach`.
inline double climb(FunctionRef<double(const Vector&)> f, Vector& x, double reach) {
    constexpr double h = 1e-3;              // second differences lose only six digits
    constexpr double longest_step = 2;      // the numbers are logarithms
    constexpr double least_damping = 1e-7;  // it grows after each step that gains nothing
    constexpr double last_gain = 1e-5;      // far below any difference that a test could show
    const Index size = x.size();
    double value = f(x);
    const auto at = [&](Index i, double a, Index j, double b) {
        Vector moved = x;
        moved[i] += a;
        moved[j] += b;
        return f(moved);
    };
    for (int iteration = 0; iteration < 60; ++iteration) {
        const Vector ahead = vector_of(size, [&](Index i) { return at(i, h, i, 0) - value; });
        const Vector behind = vector_of(size, [&](Index i) { return at(i, -h, i, 0) - value; });
        Covariance bend{Matrix(size, size)};
        for (Index i = 0; i < size; ++i) {
            bend.entries(i, i) = std::abs(ahead[i] + behind[i]) / square(h);
            for (Index j = 0; j < i; ++j)
                bend.entries(i, j) = bend.entries(j, i) =
                    (value + ahead[i] + ahead[j] - at(i, h, j, h)) / square(h);
        }
        const Vector slope =
            vector_of(size, [&](Index i) { return (ahead[i] - behind[i]) / (2 * h); });
        double gain = 0;
        for (int attempt = 0; attempt < 10 && !(gain > 0); ++attempt) {
            const double damping = least_damping * std::pow(30, attempt);
            const Vector step = bend.solve(
                vector_of(size, [&](Index i) { return damping * (bend.entries(i, i) + 1e-3); }),
                slope);
            const double length = longest_step / std::max(blas::peak(step), longest_step);
            const Vector trial = vector_of(
                size, [&](Index i) { return std::clamp(x[i] + length * step[i], -reach, reach); });
            gain = f(trial) - value;
            if (gain > 0) x = trial, value += gain;
        }
        if (!(gain > last_gain)) break;
        checkpoint();
    }
    return value;
}

struct ExposureRatios {
    Vector ratios;  ///< each row's exposure over the mean
    std::vector<Exposure::Node> nodes;

    explicit ExposureRatios(std::span<const double> exposures) {
        // A sum over many rows magnifies the nodes' error, so their parts are narrow.
        constexpr double widest_part = 0.25;
        constexpr double least_ratio = 1e-200;  // keeps a log-likelihood finite
        const Exposure exposure(std::vector(exposures.begin(), exposures.end()));
        ratios = vector_of(std::ssize(exposures), [&](Index i) {
            return std::max(exposures[i] / exposure.mean(), least_ratio);
        });
        nodes = exposure.nodes(16, widest_part);
    }
};

/// One column, with NaN in its gaps. Where its zeros are many, a sum over them is one over all the
/// rows, by the exposure's nodes, less the others.
class ExposedColumn {
public:
    ExposedColumn(std::span<const double> values, const ExposureRatios& rows) {
        const Index n = std::ssize(values);
        const Index zeros = std::ranges::count(values, 0.0);
        has_zeros_ = zeros > 0;
        by_nodes_ = zeros > n - zeros + std::ssize(rows.nodes);
        if (by_nodes_) {
            for (const auto [weight, ratio] : rows.nodes) zeros_.push_back({n * weight, ratio});
        }
        double total = 0;
        double total_ratio = 0;
        for (Index i = 0; i < n; ++i) {
            const double x = values[i];
            const double ratio = rows.ratios[i];
            if (x != 0) others_.push_back({x, ratio});
            if (x == 0 && !by_nodes_) zeros_.push_back({1, ratio});
            if (std::isnan(x)) continue;
            ++rows_;
            total += x;
            if (x >= first_large) log_factorials_ += log_gamma(x + 1);
            total_ratio += ratio;
            squared_ratios_ += moment_weight(ratio) * square(ratio);
        }
        mean_ = total / total_ratio;
    }

    /// At the mean exposure.
    double mean() const { return mean_; }

    /// How much higher the log-likelihood is than that of a negative binomial that was fitted with
    /// no exposure. Its size gives a lower bound, which serves unless it is well below 0.
    double gain_over(const FittedFamily& constant) const {
        const double rival = rows_ * constant.log_likelihood - log_factorials_;
        const double least = log_likelihood({mean_, constant.parameters[1]}) - rival;
        if (least > -1) return least;
        return std::max(least, rows_ * fit(FitFamily::nbinom_mle).log_likelihood - rival);
    }

    FittedFamily fit(FitFamily family) const {
        using enum FitFamily;
        if (family == automatic) return likeliest();
        if (mean_ == 0) return {family, {0, infinity, 0}, 0};
        CountLaw law{mean_, family == poisson || family == zip ? infinity : size_by_moments(), 0};
        if (family == nbinom) return {family, {law.mean, law.size, 0}};
        const bool sized = family == nbinom_mle || family == zinb;
        const bool inflated = family == zip || family == zinb;
        const auto law_at = [&](const Vector& x) {
            const double odds = inflated ? std::exp(x[x.size() - 1]) : 0;
            return CountLaw{mean_ * std::exp(x[0]) * (1 + odds), sized ? std::exp(x[1]) : infinity,
                            odds / (1 + odds)};
        };
        Vector x = Vector::Zero(1 + (sized ? 1 : 0) + (inflated ? 1 : 0));
        if (sized) x[1] = std::log(std::min(law.size, 100.0));
        if (inflated) x[x.size() - 1] = -2;
        constexpr double reach = 14;       // a size of a million is a Poisson's
        constexpr double same_fit = 1e-3;  // a difference of log-likelihoods that means nothing
        double best =
            family == poisson
                ? log_likelihood(law)
                : climb([&](const Vector& at) { return log_likelihood(law_at(at)); }, x, reach);
        if (family != poisson) law = law_at(x);
        // A parameter that is on its way to the simpler family is put there.
        for (const bool zeros : {true, false}) {
            const CountLaw simpler = zeros ? CountLaw{law.mean * (1 - law.added), law.size, 0}
                                           : CountLaw{law.mean, infinity, law.added};
            if (const double value = log_likelihood(simpler); value > best - same_fit)
                law = simpler, best = value;
        }
        return {family, {law.mean, law.size, law.added}, best / rows_};
    }

private:
    /// The terms of smaller counts come from a table.
    static constexpr std::size_t first_large = 32;

    struct Entry {
        double count, ratio;
    };

    /// No row counts for more than one of four times the mean exposure. Of widely spread exposures,
    /// the few largest would otherwise decide the size.
    static double moment_weight(double ratio) { return ratio > 4 ? square(4 / ratio) : 1; }

    /// The squares of x - mean ratio add up to about the total plus the sum of (mean ratio)^2 /
    /// size.
    double size_by_moments() const {
        double squares = square(mean_) * squared_ratios_;
        double total = 0;
        for (const auto [x, ratio] : others_) {
            if (std::isnan(x)) continue;
            squares += moment_weight(ratio) * x * (x - 2 * mean_ * ratio);
            total += moment_weight(ratio) * x;
        }
        const double excess = squares * rows_ / std::max(rows_ - 1, 1.0) - total;
        return excess > least_overdispersion * total ? square(mean_) * squared_ratios_ / excess
                                                     : infinity;
    }

    /// Only large counts have their term -log x!. It cancels most of the others, whose rounding
    /// would swamp the differences that `climb` takes.
    double log_likelihood(const CountLaw& law) const {
        const auto log_zero = [&](double plain) {
            return law.added == 0 ? plain : std::log(law.added + (1 - law.added) * std::exp(plain));
        };
        const bool poisson = law.size == infinity;
        const double of_size = poisson ? 0 : log_gamma(law.size);
        double sum = poisson ? -log_factorials_ : 0;
        for (const auto [weight, ratio] : zeros_)
            sum += weight * log_zero(log_chance_of_zero(law.mean * ratio, law.size));
        std::array<double, first_large> rising{};  // log Gamma(size + x) - log Gamma(size)
        for (std::size_t x = 1; x < rising.size() && !poisson; ++x)
            rising[x] = rising[x - 1] + std::log(law.size + (x - 1));
        const double log_kept = std::log1p(-law.added);
        for (const auto [x, ratio] : others_) {
            const double mean = law.mean * ratio;
            const double plain = log_chance_of_zero(mean, law.size);
            if (by_nodes_) sum -= log_zero(plain);
            if (std::isnan(x)) continue;
            sum += log_kept + plain;
            if (poisson) {
                sum += x * std::log(mean);
            } else if (x < first_large) {
                sum += x * std::log(mean / (law.size + mean)) + rising[static_cast<std::size_t>(x)];
            } else {
                sum += log_gamma_difference(x + 1, law.size - 1) - of_size -
                       x * std::log1p(law.size / mean);
            }
        }
        return sum;
    }

    /// By BIC. Added zeros are tried only where there are some.
    FittedFamily likeliest() const {
        using enum FitFamily;
        const auto penalised = [&](const FittedFamily& one) {
            return 2 * rows_ * one.log_likelihood -
                   facts_of(one.family).parameters * std::log(rows_);
        };
        FittedFamily best = fit(poisson);
        for (const FitFamily family : {nbinom_mle, zip, zinb}) {
            if (family != nbinom_mle && !has_zeros_) break;
            const FittedFamily other = fit(family);
            if (penalised(other) > penalised(best)) best = other;
        }
        return best;
    }

    bool has_zeros_, by_nodes_;
    std::vector<Exposure::Node> zeros_;  // with weights in rows
    std::vector<Entry> others_;          // the rows that are not 0, missing ones included
    double rows_ = 0;                    // that have a value
    double mean_ = 0;
    double log_factorials_ = 0;  // of the large counts
    double squared_ratios_ = 0;
};

}  // namespace corvec::detail
