// Fits of the count families where each row's mean is proportional to its exposure.
#pragma once

#include <algorithm>
#include <array>
#include <cmath>
#include <optional>
#include <span>
#include <vector>

#include "corvec/correlation/covariance.hpp"
#include "corvec/fit/column_table.hpp"
#include "corvec/fit/counts.hpp"
#include "corvec/margins/exposure.hpp"

namespace corvec::detail {

/// Climbs a smooth function of a few numbers by Newton's method, on differences, within +-`reach`.
inline double climb(FunctionRef<double(const Vector&)> f, Vector& x, double reach) {
    constexpr double h = 1e-3;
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
            const double damping = 1e-7 * std::pow(30, attempt);
            const Vector step = bend.solve(
                vector_of(size, [&](Index i) { return damping * (bend.entries(i, i) + 1e-3); }),
                slope);
            const double length = 2 / std::max(blas::peak(step), 2.0);
            const Vector trial = vector_of(
                size, [&](Index i) { return std::clamp(x[i] + length * step[i], -reach, reach); });
            gain = f(trial) - value;
            if (gain > 0) x = trial, value += gain;
        }
        if (!(gain > 1e-5)) break;
        checkpoint();
    }
    return value;
}

/// Whether a column with this family and these values is fitted as a count with exposure.
inline bool takes_exposure(FitFamily family, const std::vector<double>& values) {
    const FitDomain& counts = facts_of(FitFamily::poisson).domain;
    if (family == FitFamily::automatic)
        return std::ranges::all_of(values, [&](double x) { return counts.contains(x); });
    return facts_of(family).domain.counts && family != FitFamily::bernoulli;
}

struct ExposedRows {
    Vector ratios;  ///< each row's exposure over the mean
    std::vector<Exposure::Node> nodes;

    static std::optional<ExposedRows> of(std::span<const double> exposures, Index rows) {
        if (exposures.empty()) return std::nullopt;
        require(std::ssize(exposures) == rows, "exposure has ", exposures.size(),
                " values, but data has ", rows, " rows");
        const Exposure exposure(std::vector(exposures.begin(), exposures.end()));
        return ExposedRows{vector_of(rows, [&](Index i) { return exposures[i] / exposure.mean(); }),
                           exposure.nodes(16)};
    }
};

/// One column. Sums over its zeros are sums over all the rows, by the exposure's nodes, less the
/// others.
class ExposedColumn {
public:
    ExposedColumn(const ColumnTable& data, Index column, const ExposedRows& rows)
        : nodes_(rows.nodes), all_rows_(data.rows()), rows_(data.rows()) {
        double total = 0;
        double total_ratio = rows_;
        for (const auto [weight, ratio] : nodes_) squared_ratios_ += rows_ * weight * square(ratio);
        data.for_each_stored(column, [&](Index i, double x) {
            if (x != 0) others_.push_back({x, rows.ratios[i]});
            total += std::isnan(x) ? 0 : x;
            if (!std::isnan(x)) return;
            --rows_;
            total_ratio -= rows.ratios[i];
            squared_ratios_ -= square(rows.ratios[i]);
        });
        total_ = total;
        mean_ = total / total_ratio;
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
        double best =
            family == poisson
                ? log_likelihood(law)
                : climb([&](const Vector& at) { return log_likelihood(law_at(at)); }, x, 14);
        if (family != poisson) law = law_at(x);
        // A parameter that is on its way to the simpler family is put there.
        for (const bool zeros : {true, false}) {
            const CountLaw simpler = zeros ? CountLaw{law.mean * (1 - law.added), law.size, 0}
                                           : CountLaw{law.mean, infinity, law.added};
            if (const double value = log_likelihood(simpler); value > best - 1e-3)
                law = simpler, best = value;
        }
        return {family, {law.mean, law.size, law.added}, best / rows_};
    }

private:
    struct Entry {
        double count, ratio;
    };

    /// The squares of x - mean ratio add up to about the total plus the sum of (mean ratio)^2 /
    /// size.
    double size_by_moments() const {
        double squares = square(mean_) * squared_ratios_;
        for (const auto [x, ratio] : others_)
            squares += std::isnan(x) ? 0 : x * (x - 2 * mean_ * ratio);
        const double excess = squares * rows_ / std::max(rows_ - 1, 1.0) - total_;
        return excess > least_overdispersion * total_ ? square(mean_) * squared_ratios_ / excess
                                                      : infinity;
    }

    double log_likelihood(const CountLaw& law) const {
        const auto log_zero = [&](double plain) {
            return law.added == 0 ? plain : std::log(law.added + (1 - law.added) * std::exp(plain));
        };
        double sum = 0;
        for (const auto [weight, ratio] : nodes_)
            sum += all_rows_ * weight * log_zero(log_chance_of_zero(law.mean * ratio, law.size));
        std::array<double, 32> rising{};  // log Gamma(size + x) - log Gamma(size), for small x
        for (std::size_t x = 1; x < rising.size() && law.size < infinity; ++x)
            rising[x] = rising[x - 1] + std::log(law.size + (x - 1));
        const double log_kept = std::log1p(-law.added);
        for (const auto [x, ratio] : others_) {
            const double mean = law.mean * ratio;
            const double plain = log_chance_of_zero(mean, law.size);
            sum -= log_zero(plain);
            if (std::isnan(x)) continue;
            sum += log_kept + plain +
                   (law.size == infinity
                        ? x * std::log(mean)
                        : x * std::log(mean / (law.size + mean)) +
                              (x < rising.size() ? rising[static_cast<std::size_t>(x)]
                                                 : log_gamma_difference(law.size, x)));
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
            if (family != nbinom_mle && std::ssize(others_) == all_rows_) break;
            const FittedFamily other = fit(family);
            if (penalised(other) > penalised(best)) best = other;
        }
        return best;
    }

    const std::vector<Exposure::Node>& nodes_;
    Index all_rows_;
    double rows_;
    std::vector<Entry> others_;  // the rows that are not 0, missing ones included
    double total_ = 0;
    double mean_ = 0;
    double squared_ratios_ = 0;
};

}  // namespace corvec::detail
