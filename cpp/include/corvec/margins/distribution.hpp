// What every margin can do, and the handle by which users hold one.
#pragma once

#include <algorithm>
#include <cmath>
#include <cstdint>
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
#include "corvec/margins/families/count_law.hpp"
#include "corvec/margins/probability.hpp"
#include "corvec/margins/tables/cells.hpp"
#include "corvec/margins/tables/plan.hpp"
#include "corvec/margins/tables/table.hpp"

namespace corvec {

namespace detail {

/// Where a value stands in a margin: P(X < x) and P(X <= x), by their smaller tails, and P(X = x).
struct Standing {
    Probability below;
    Probability up_to;
    double mass;
};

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

    /// Likewise, they replace values within the support by their cdf or sf, or log density.
    virtual CORVEC_INLINE void tails_inside(std::span<double> x, bool from_top) const;
    virtual CORVEC_INLINE void log_densities_inside(std::span<double> x) const;

    /// Whether the range has no atom, and a log density that holds however far out it lies.
    virtual bool has_density_formula(Interval /*range*/) const { return !may_have_atoms(); }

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
        const std::optional<double> known = cdf_outside(x);
        return known ? *known : cdf_inside(x);
    }

    double sf(double x) const {
        const std::optional<double> known = cdf_outside(x);
        return known ? 1 - *known : sf_inside(x);
    }

    double log_density(double x) const { return is_outside(x) ? -infinity : log_density_inside(x); }

    /// The same for many values, none NaN, in place. Another library's margin is called once.
    CORVEC_INLINE void to_tails(std::span<double> x, bool from_top) const;
    CORVEC_INLINE void to_log_densities(std::span<double> x) const;

    /// `probability_up_to` of many values, and that with `probability_below` and `mass_at`.
    CORVEC_INLINE std::vector<Probability> probabilities_up_to(std::span<const double> x) const;
    CORVEC_INLINE std::vector<Standing> standings(std::span<const double> x) const;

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
    std::optional<double> cdf_outside(double x) const {
        const auto [lower, upper] = support();
        if (x >= upper) return 1;
        if (x < lower || x == -infinity) return 0;
        return std::nullopt;
    }
    bool is_outside(double x) const {
        const auto [lower, upper] = support();
        return x < lower || x > upper || std::isinf(x);
    }
    CORVEC_INLINE double atom_between(Probability below, Probability up_to) const;

    Lazy<QuantileTable> table_;
    Lazy<bool> has_density_;
};

/// What a margin can be asked at a number.
enum class MarginFunction : std::uint8_t { ppf, isf, cdf, sf, pdf, logpdf, pmf };

/// Checks the arguments, and replaces each by the function's value.
CORVEC_INLINE void evaluate(const Distribution& margin, MarginFunction function,
                            std::span<double> x);

}  // namespace detail

/// One variable's distribution. Copies are cheap, and share one table.
///
///     std::vector<corvec::Margin> margins{corvec::Gamma(4.5, 2), corvec::Poisson(0.3)};
class Margin {
public:
    explicit Margin(std::shared_ptr<const detail::Distribution> distribution)
        : distribution_(std::move(distribution)) {}

    /// The least x with cdf(x) >= p; at 0 and 1, the ends of the support.
    double ppf(double p) const { return at(detail::MarginFunction::ppf, p); }
    /// The least x with sf(x) <= p, which is precise in the upper tail.
    double isf(double p) const { return at(detail::MarginFunction::isf, p); }
    double cdf(double x) const { return at(detail::MarginFunction::cdf, x); }
    double sf(double x) const { return at(detail::MarginFunction::sf, x); }
    /// The density. Of a margin that has atoms too, that of the rest.
    double pdf(double x) const { return at(detail::MarginFunction::pdf, x); }
    double logpdf(double x) const { return at(detail::MarginFunction::logpdf, x); }
    /// P(X = x).
    double pmf(double x) const { return at(detail::MarginFunction::pmf, x); }
    double mean() const { return distribution_->mean(); }
    double var() const { return distribution_->variance(); }

    std::pair<double, double> support() const {
        const auto [lower, upper] = distribution_->support();
        return {lower, upper};
    }

    const detail::Distribution& distribution() const { return *distribution_; }

private:
    double at(detail::MarginFunction function, double x) const {
        detail::evaluate(*distribution_, function, {&x, 1});
        return x;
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
