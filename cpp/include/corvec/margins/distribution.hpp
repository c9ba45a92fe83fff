// What every margin can do, and the handle by which users hold one.
#pragma once

#include <algorithm>
#include <cmath>
#include <memory>
#include <span>
#include <unordered_map>
#include <utility>
#include <vector>

#include "corvec/core/error.hpp"
#include "corvec/core/lazy.hpp"
#include "corvec/core/parallel.hpp"
#include "corvec/margins/cells.hpp"
#include "corvec/margins/probability.hpp"
#include "corvec/margins/table.hpp"
#include "corvec/margins/tabulate.hpp"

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

    /// Many quantiles at once, for margins to which a call costs more than a value.
    virtual void quantiles(std::span<const Probability> p, double* values) const {
        std::ranges::transform(p, values, [&](Probability one) { return quantile(one); });
    }

    /// False if two draws cannot tie, other than by rounding.
    virtual bool may_have_atoms() const { return false; }

    /// True if the table holds the very values of `quantile`, so that either may serve.
    virtual bool has_exact_table() const { return false; }

    /// Values at which the density is not smooth.
    virtual std::vector<double> kinks() const { return {}; }

    /// The scores over which `quantile` can be trusted. Doubles underflow beyond 37.
    virtual Interval reliable_scores() const { return {-37, 37}; }

    /// How hard the table's builder should try.
    virtual TabulationLimits limits() const { return {}; }

    virtual Cells cells(CellUse use) const {
        return CellBuilder(table(), exact_function(), reliable_scores(), may_have_atoms())
            .build(use);
    }

    double cdf(double x) const {
        const auto [lower, upper] = support();
        return x >= upper ? 1 : x < lower || x == -infinity ? 0 : cdf_inside(x);
    }

    double sf(double x) const {
        const auto [lower, upper] = support();
        return x >= upper ? 0 : x < lower || x == -infinity ? 1 : sf_inside(x);
    }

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
    void from_scores(std::span<double> scores) const {
        std::vector<Probability> p(scores.size());
        std::ranges::transform(scores, p.begin(),
                               [](double z) { return probability_of(std::clamp(z, -37.5, 37.5)); });
        quantiles(p, scores.data());
    }

    const QuantileTable& table() const {
        return table_.get([&] { return tabulate(); });
    }

    bool is_tabulated() const { return table_.peek() != nullptr; }

protected:
    virtual QuantileTable tabulate() const { return Tabulator(exact_function(), plan()).build(); }

    virtual TabulationPlan plan() const {
        TabulationPlan result;
        result.limits = limits();
        result.may_have_atoms = may_have_atoms();
        for (const double x : kinks()) {
            const double start = score_of(probability_below(x));
            const double end = score_of(probability_up_to(x));
            result.breaks.insert(result.breaks.end(), {start, end});
            if (start == end) continue;
            // What lies outside a heavy atom is all of the variation: reach as far into it.
            if (end > 0 && end < infinity)
                result.range.upper = std::max(result.range.upper, std::hypot(end, 4.5));
            if (start < 0 && start > -infinity)
                result.range.lower = std::min(result.range.lower, -std::hypot(start, 4.5));
        }
        result.range.lower = std::max(result.range.lower, reliable_scores().lower);
        result.range.upper = std::min(result.range.upper, reliable_scores().upper);
        return result;
    }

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

/// A margin cannot be used as asked. `column` is the first one that has it.
class InvalidMargin : public InvalidArgument {
public:
    InvalidMargin(Index index, const std::string& why)
        : InvalidArgument(detail::concat("margin ", index, ": ", why)), column(index) {}

    Index column;
};

namespace detail {

template <class Kind, class... Arguments>
Margin make_margin(Arguments&&... arguments) {
    return Margin(std::make_shared<const Kind>(std::forward<Arguments>(arguments)...));
}

/// Runs `work`, and lays a bad argument or a failure of Boost at the door of a column.
template <class Work>
decltype(auto) blaming(Index column, const Work& work) {
    try {
        return work();
    } catch (const InvalidMargin&) {
        throw;
    } catch (const InvalidArgument& error) {
        throw InvalidMargin(column, error.what());
    } catch (const boost::math::evaluation_error& error) {
        throw InvalidMargin(column,
                            concat("its parameters are too extreme for Boost: ", error.what()));
    }
}

/// Calls `prepare(column)` for each of `columns`: in parallel, unless waking threads would cost as
/// much as the work.
template <class Prepare>
void prepare_margins(std::string_view stage, const std::vector<Index>& columns,
                     const Prepare& prepare) {
    constexpr Index most_in_one_task = 16;
    const Index count = std::ssize(columns);
    Progress progress(stage, count);
    parallel_blocks(count, count <= most_in_one_task ? count : 1, [&](Index first, Index size) {
        for (Index k = first; k < first + size; ++k) {
            blaming(columns[k], [&] { prepare(columns[k]); });
            progress.advance();
        }
    });
}

/// Tells which columns share a distribution, so that each is prepared once.
struct DistinctMargins {
    std::vector<Index> first_column;  ///< of each distinct margin
    std::vector<Index> of_column;     ///< each column's place in `first_column`

    explicit DistinctMargins(const Margins& margins) {
        std::unordered_map<const Distribution*, Index> seen;
        of_column.reserve(margins.size());
        for (const Margin& margin : margins) {
            const auto [place, is_new] = seen.try_emplace(&margin.distribution(), std::ssize(seen));
            if (is_new) first_column.push_back(std::ssize(of_column));
            of_column.push_back(place->second);
        }
    }

    Index size() const { return std::ssize(first_column); }
};

}  // namespace detail
}  // namespace corvec
