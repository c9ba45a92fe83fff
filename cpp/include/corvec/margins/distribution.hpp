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
#include "corvec/margins/tables/table.hpp"

namespace corvec {

namespace detail {

/// Where a value stands in a margin: P(X < x) and P(X <= x), by their smaller tails, and P(X = x).
struct Standing {
    Probability below;
    Probability up_to;
    double mass;
};

/// A misfit above this is never put down to noise in the quantile function.
inline constexpr double loudest_noise = 1e-7;

/// How hard the builder of a margin's table should try.
struct TabulationLimits {
    Index max_evaluations = 4000000;  ///< what is unresolved by then is left to the exact quantile
    /// Where g is itself this noisy, relative to its value, a fit through the noise is kept.
    double noise = 3e-11;
};

/// An immutable univariate distribution. A family gives the first four members. From those come its
/// table of g(z) = F^-1(Phi(z)), which sampling reads, and its cells, which matching sums over.
class Distribution {
public:
    Distribution() = default;
    Distribution(const Distribution&) = delete;
    Distribution& operator=(const Distribution&) = delete;
    virtual ~Distribution() = default;

    /// P(X > x) if `from_top`, and otherwise P(X <= x), for x within the support.
    virtual double tail_inside(double x, bool from_top) const = 0;

    /// The least x with P(X <= x) >= p, for 0 < p < 1.
    virtual double quantile(Probability p) const = 0;
    virtual Interval support() const = 0;

    /// Infinite or NaN where the moment does not exist.
    virtual Moments moments() const = 0;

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

    /// The scores over which `quantile` can be trusted.
    virtual Interval reliable_scores() const { return {-farthest_score, farthest_score}; }

    virtual TabulationLimits limits() const { return {}; }
    virtual CORVEC_INLINE Cells cells(CellUse use) const;

    double mean() const { return moments().mean; }
    double variance() const { return moments().variance; }

    double tail(double x, bool from_top) const {
        const std::optional<double> known = tail_outside(x, from_top);
        return known ? *known : tail_inside(x, from_top);
    }
    double cdf(double x) const { return tail(x, false); }
    double sf(double x) const { return tail(x, true); }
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

private:
    std::optional<double> tail_outside(double x, bool from_top) const {
        const auto [lower, upper] = support();
        if (x >= upper) return from_top ? 0 : 1;
        if (x < lower || x == -infinity) return from_top ? 1 : 0;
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

/// A distribution that asks another library, or may do so, and therefore answers many values at
/// once. One value is a batch of one, and the moments are found once.
class BatchedDistribution : public Distribution {
public:
    void quantiles(std::span<const Probability> p, double* values) const override = 0;
    void tails_inside(std::span<double> x, bool from_top) const override = 0;
    void log_densities_inside(std::span<double> x) const override = 0;

    double quantile(Probability p) const final {
        double value = 0;
        quantiles({&p, 1}, &value);
        return value;
    }
    double tail_inside(double x, bool from_top) const final {
        tails_inside({&x, 1}, from_top);
        return x;
    }
    double log_density_inside(double x) const final {
        log_densities_inside({&x, 1});
        return x;
    }
    Moments moments() const final {
        return moments_.get([&] { return find_moments(); });
    }

private:
    virtual Moments find_moments() const = 0;

    Lazy<Moments> moments_;
};

/// Replaces value i by `known(i)`, and all those that have none by one call of `find`.
CORVEC_INLINE void in_one_call(std::span<double> values,
                               FunctionRef<std::optional<double>(std::size_t)> known,
                               FunctionRef<void(std::span<double>)> find);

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
#include "corvec/margins/tables/cell_builder.ipp"
#include "corvec/margins/tables/tabulator.ipp"
#endif
