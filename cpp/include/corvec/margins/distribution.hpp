// What every margin can do, and the handle by which users hold one.
#pragma once

#include <algorithm>
#include <cmath>
#include <memory>
#include <optional>
#include <span>
#include <string>
#include <string_view>
#include <utility>
#include <vector>

#include "corvec/core/config.hpp"
#include "corvec/core/error.hpp"
#include "corvec/core/lazy.hpp"
#include "corvec/core/parallel.hpp"
#include "corvec/margins/cells.hpp"
#include "corvec/margins/count_law.hpp"
#include "corvec/margins/plan.hpp"
#include "corvec/margins/probability.hpp"
#include "corvec/margins/table.hpp"

namespace corvec {

namespace detail {

/// An immutable univariate distribution. A family gives the first six members; the rest derive
/// what sampling and matching need from those.
class Distribution {
public:
    Distribution() = default;
    Distribution(const Distribution&) = delete;
    Distribution& operator=(const Distribution&) = delete;
    virtual ~Distribution() = default;

    /// P(X <= x), for x within the support.
    virtual double cdf_inside(double x) const = 0;

    /// P(X > x), for x within the support.
    virtual double sf_inside(double x) const = 0;

    /// The least x with P(X <= x) >= p, for 0 < p < 1.
    virtual double quantile(Probability p) const = 0;
    virtual Interval support() const = 0;

    /// Infinite or NaN where the moment does not exist.
    virtual double mean() const = 0;
    virtual double variance() const = 0;

    /// The log density of the part that is not atoms, for finite x within the support.
    virtual double log_density_inside(double /*x*/) const { return -infinity; }

    /// For the counts that an exposure can scale.
    virtual std::optional<CountLaw> count_law() const { return std::nullopt; }

    /// Many quantiles at once, for margins to which a call costs more than a value.
    virtual void quantiles(std::span<const Probability> p, double* values) const {
        std::ranges::transform(p, values, [&](Probability one) { return quantile(one); });
    }

    /// False if two draws cannot tie, other than by rounding.
    virtual bool may_have_atoms() const { return false; }

    /// True if the table holds the very values of `quantile`, so that either may serve.
    virtual bool has_exact_table() const { return false; }

    /// Values at which the density is not smooth. A margin states its atoms by listing them here.
    virtual std::vector<double> kinks() const { return {}; }

    /// The scores over which `quantile` can be trusted. Doubles underflow beyond 37.
    virtual Interval reliable_scores() const { return {-37, 37}; }

    /// How hard the table's builder should try.
    virtual TabulationLimits limits() const { return {}; }
    virtual CORVEC_INLINE Cells cells(CellUse use) const;

    double cdf(double x) const {
        const auto [lower, upper] = support();
        return x >= upper ? 1 : x < lower || x == -infinity ? 0 : cdf_inside(x);
    }

    double sf(double x) const {
        const auto [lower, upper] = support();
        return x >= upper ? 0 : x < lower || x == -infinity ? 1 : sf_inside(x);
    }

    double log_density(double x) const {
        const auto [lower, upper] = support();
        return x < lower || x > upper || std::isinf(x) ? -infinity : log_density_inside(x);
    }

    /// P(X = x).
    CORVEC_INLINE double mass_at(double x) const;

    /// Whether it has no atom, which for some margins only their table can tell.
    CORVEC_INLINE bool has_density() const;

    /// P(X <= x), by its smaller tail.
    Probability probability_up_to(double x) const {
        const double below = cdf(x);
        return below <= 0.5 ? Probability{below} : Probability{sf(x), true};
    }

    /// P(X < x), by its smaller tail.
    Probability probability_below(double x) const {
        return probability_up_to(may_have_atoms() ? std::nextafter(x, -infinity) : x);
    }

    /// Replaces each normal score by its exact quantile.
    CORVEC_INLINE void from_scores(std::span<double> scores) const;

    const QuantileTable& table() const {
        return table_.get([&] { return tabulate(); });
    }
    bool is_tabulated() const { return table_.peek() != nullptr; }

protected:
    virtual CORVEC_INLINE QuantileTable tabulate() const;
    virtual CORVEC_INLINE TabulationPlan plan() const;

private:
    ScoreFunction exact_function() const {
        return [this](std::span<double> scores) { from_scores(scores); };
    }
    Lazy<QuantileTable> table_;
};

}  // namespace detail

/// One variable's distribution. Copies are cheap, and share one table.
///
///     std::vector<corvec::Margin> margins{corvec::Gamma(4.5, 2), corvec::Poisson(0.3)};
class Margin {
public:
    explicit Margin(std::shared_ptr<const detail::Distribution> distribution)
        : distribution_(std::move(distribution)) {}

    /// The least x with cdf(x) >= p; at 0 and 1, the ends of the support.
    double ppf(double p) const { return quantile({p, false}); }
    /// The least x with sf(x) <= p, which is precise in the upper tail.
    double isf(double p) const { return quantile({p, true}); }
    double cdf(double x) const { return distribution_->cdf(checked(x)); }
    double sf(double x) const { return distribution_->sf(checked(x)); }
    /// The density. Of a margin that has atoms too, that of the rest.
    double pdf(double x) const { return std::exp(logpdf(x)); }
    double logpdf(double x) const {
        detail::require(!distribution_->has_exact_table(),
                        "it is discrete, and so has no density; use pmf");
        return distribution_->log_density(checked(x));
    }
    /// P(X = x).
    double pmf(double x) const { return distribution_->mass_at(checked(x)); }
    double mean() const { return distribution_->mean(); }
    double var() const { return distribution_->variance(); }

    std::pair<double, double> support() const {
        const auto [lower, upper] = distribution_->support();
        return {lower, upper};
    }

    const detail::Distribution& distribution() const { return *distribution_; }

private:
    static double checked(double x) {
        detail::require(!std::isnan(x), "x is NaN");
        return x;
    }

    double quantile(detail::Probability p) const {
        detail::require(p.value >= 0 && p.value <= 1, "a probability must lie in [0, 1], not ",
                        p.value);
        if (p.value > 0 && p.value < 1) return distribution_->quantile(p);
        return (p.value == 1) == p.from_top ? support().first : support().second;
    }

    std::shared_ptr<const detail::Distribution> distribution_;
};

using Margins = std::vector<Margin>;

/// A margin cannot be used as asked. `column` is the first one that has it, and `reason` says why.
class InvalidMargin : public InvalidArgument {
public:
    InvalidMargin(Index index, const std::string& why, const Fault& cause = {})
        : InvalidArgument(detail::concat("margin ", index, ": ", why),
                          {cause.kind, cause.row, index, cause.argument, why}) {}
};

namespace detail {

template <class Kind, class... Arguments>
Margin make_margin(Arguments&&... arguments) {
    return Margin(std::make_shared<const Kind>(std::forward<Arguments>(arguments)...));
}

/// Throws the exception in hand again, as an InvalidMargin if it is a bad argument or a failure of
/// Boost.
[[noreturn]] CORVEC_INLINE void blame(Index column);

/// Runs `work`, and lays what goes wrong at the door of a column.
template <class Work>
decltype(auto) blaming(Index column, const Work& work) {
    try {
        return work();
    } catch (const std::exception&) {
        blame(column);
    }
}

/// Calls `prepare(column)` for each of `columns`: in parallel, unless waking threads would cost as
/// much as the work.
CORVEC_INLINE void prepare_margins(std::string_view stage, const std::vector<Index>& columns,
                                   FunctionRef<void(Index)> prepare);

/// Tells which columns share a distribution, so that each is prepared once.
struct DistinctMargins {
    std::vector<Index> first_column;  ///< of each distinct margin
    std::vector<Index> of_column;     ///< each column's place in `first_column`
    explicit CORVEC_INLINE DistinctMargins(const Margins& margins);
    Index size() const { return std::ssize(first_column); }
};

}  // namespace detail

}  // namespace corvec

#ifndef CORVEC_COMPILED
#include "corvec/margins/distribution.ipp"
#endif
