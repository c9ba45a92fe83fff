// The bodies of from_quantiles.hpp.
//
// On a family's axis h, which is x, log x or logit x, its quantiles are h(x_p) = shift + stretch
// h(q_p), where q_p is that of the standard member with the same shapes. Only the shapes are
// searched for, since the best line then has a closed form. A family with no such line is compared
// in normal scores. The search starts from the form's guess and, if that ends far from the facts,
// from the best points of a grid. The grid also gives the attainable range that a refusal states.
#pragma once

#include <algorithm>
#include <cmath>
#include <string>
#include <string_view>
#include <utility>
#include <vector>

#include "corvec/core/config.hpp"
#include "corvec/margins/families/by_name.hpp"
#include "corvec/margins/families/count_distribution.hpp"
#include "corvec/margins/from_quantiles.hpp"
#include "corvec/margins/stated/quantile_checks.hpp"

namespace corvec {

namespace detail {

class QuantileSearch {
public:
    /// `facts` are in order of probability.
    QuantileSearch(std::string_view family, const std::vector<Quantile>& facts, const Held& held)
        : form_(quantile_form(family, held)), facts_(facts), held_(held) {
        check_quantiles(form_, facts, held);
        for (const auto& [p, x] : facts) {
            values_.push_back(onto(form_.axis, x));
            scores_.push_back(score_of(Probability{p}.from_nearer_end()));
        }
        if (values_.back() > values_.front()) span_ = values_.back() - values_.front();
        require(std::isfinite(span_), "the quantiles are too far apart for doubles");
        if (form_.name == "StudentT" && !held.df) require_two_depths(scores_);
    }

    StatedMargin run() const {
        const bool is_exact = std::ssize(facts_) == form_.freedom(held_);
        const double allowed = is_exact ? exact_miss : StatedMargin::material_miss;
        Coordinates best = refined(start());
        StatedMargin result = judged(best);
        if (result.miss <= allowed || form_.shapes.empty()) return result;
        const std::vector<Coordinates> grid = candidates();
        std::vector<double> costs;
        costs.reserve(grid.size());
        for (const Coordinates& shapes : grid) costs.push_back(cost_of(misses(shapes)));
        for (int attempt = 0; attempt < most_restarts && !grid.empty() && result.miss > allowed;
             ++attempt) {
            const auto least = std::ranges::min_element(costs);
            const Coordinates found = refined(grid[least - costs.begin()]);
            *least = infinity;
            if (cost_of(misses(found)) < cost_of(misses(best))) result = judged(best = found);
        }
        if (is_exact && result.miss > allowed) refuse(grid);
        return result;
    }

private:
    /// A count k is the quantile if the smooth CDF passes p anywhere within 1/2 of k - 1/2.
    static constexpr double widest_slack = 0.4999;
    /// As shares of the span: what counts as met, and what is put down to rounding.
    static constexpr double exact_miss = 1e-7;
    static constexpr double rounding = 1e-11;
    /// How many points of the grid are refined, and how precisely each is placed before that.
    static constexpr int most_restarts = 4;
    static constexpr double start_tolerance = 1e-9;

    bool is_johnson() const { return form_.name == "Johnson"; }

    Margin member(const Coordinates& shapes) const {
        const Held unplaced{.df = held_.df, .weight = held_.weight, .size = held_.size};
        return find_family(form_.name).make(form_.parameters({shapes, {}, unplaced}).data());
    }

    /// The standard member's quantiles, on the axis.
    std::vector<double> standard(const Coordinates& shapes) const {
        std::vector<double> result = scores_;
        if (is_johnson()) {
            for (double& z : result) z = johnson_curve_at(shapes).value(z);
            return result;
        }
        const Margin margin = member(shapes);
        for (std::size_t i = 0; i < result.size(); ++i)
            result[i] = onto(form_.axis, margin.ppf(facts_[i].probability));
        return result;
    }

    /// The least-squares line from x to y, through `pivot` if there is one.
    static Line line_of(const std::vector<double>& x, const std::vector<double>& y, bool stretches,
                        const std::pair<double, double>* pivot = nullptr) {
        std::pair<double, double> centre{0, 0};
        for (std::size_t i = 0; i < x.size(); ++i) {
            centre.first += x[i] / static_cast<double>(x.size());
            centre.second += y[i] / static_cast<double>(x.size());
        }
        if (pivot != nullptr) centre = *pivot;
        double products = 0;
        double squares = 0;
        for (std::size_t i = 0; i < x.size(); ++i) {
            products += (x[i] - centre.first) * (y[i] - centre.second);
            squares += square(x[i] - centre.first);
        }
        const double stretch = stretches ? std::max(products / squares, 0.0) : 1;
        return {centre.second - stretch * centre.first, stretch};
    }

    Line line_at(const Coordinates& shapes, const std::vector<double>& own) const {
        const std::pair mode{shapes[0], held_.mode.value_or(0)};
        return line_of(own, values_, form_.line_freedom == 2, held_.mode ? &mode : nullptr);
    }

    Misses misses(const Coordinates& shapes, double slack = widest_slack) const {
        checkpoint();
        if (form_.line_freedom == 0) return score_misses(member(shapes).distribution(), slack);
        Misses result = standard(shapes);
        const auto [shift, stretch] = line_at(shapes, result);
        for (std::size_t i = 0; i < result.size(); ++i)
            result[i] = (shift + stretch * result[i] - values_[i]) / span_;
        return result;
    }

    Misses score_misses(const Distribution& law, double slack) const {
        const auto* counts = dynamic_cast<const CountDistribution*>(&law);
        Misses result;
        for (std::size_t i = 0; i < facts_.size(); ++i) {
            const auto miss_at = [&](double x) {
                const Probability p =
                    counts != nullptr
                        ? smaller_tail(counts->smooth_tail(x, false), counts->smooth_tail(x, true))
                        : law.probability_up_to(x);
                const double z = score_of(p);
                if (std::isfinite(z)) return z - scores_[i];
                // Past the reach of doubles, the distance in sds still shows the way.
                const double sds = std::abs(x - law.mean()) / std::sqrt(law.variance());
                return std::copysign(40 + (std::isfinite(sds) ? sds : 0), z) - scores_[i];
            };
            const double x = facts_[i].value;
            result.push_back(counts == nullptr ? miss_at(x)
                                               : std::max(miss_at(x - 0.5 - slack), 0.0) +
                                                     std::min(miss_at(x - 0.5 + slack), 0.0));
        }
        return result;
    }

    Coordinates start() const {
        if (is_johnson()) return coordinates_of(johnson_through_four());
        if (!held_.size)
            return form_.guess(facts_.size() > 1 ? line_of(scores_, values_, true)
                                                 : Line{values_[0]});
        return {onto(Axis::logit, (facts_[facts_.size() / 2].value + 0.5) / (*held_.size + 1))};
    }

    /// The outer two facts fix the line, and two between them the curve.
    JohnsonCurve johnson_through_four() const {
        constexpr double largest_log = 700;  // stands for odds of 0 or infinity
        constexpr double widest = 50;        // at this spread, P90 is 1e55 times P10
        const std::size_t second = facts_.size() / 3;
        const auto miss = [&](const JohnsonCurve& curve, std::size_t i) {
            const double y = curve.value(scores_[i]);
            const double odds =
                (y - curve.value(scores_.front())) / (curve.value(scores_.back()) - y);
            const double stated = (values_[i] - values_.front()) / (values_.back() - values_[i]);
            return std::clamp(std::log(stated / odds), -largest_log, largest_log);
        };
        const auto asymmetry = [&](const JohnsonCurve& curve) { return miss(curve, second); };
        const double spread = shape_where(
            [&](double s) { return asymmetry(JohnsonCurve::lognormal(s)); }, 0, {-widest, widest});
        return JohnsonCurve::meeting(
            JohnsonCurve::lognormal(spread), asymmetry,
            [&](const JohnsonCurve& curve) { return miss(curve, facts_.size() - 1 - second); });
    }

    /// Counts aim at the middle of their cells, and then settle for more and more of them.
    Coordinates refined(Coordinates shapes) const {
        if (form_.shapes.empty()) return shapes;
        for (const double slack : {0.0, 0.4, 0.49, widest_slack}) {
            const auto misses_at = [&](const Coordinates& at) { return misses(at, slack); };
            shapes = LeastSquares(misses_at, form_.shapes).from(shapes);
            if (form_.axis != Axis::count) break;
        }
        return shapes;
    }

    StatedMargin judged(const Coordinates& shapes) const {
        const Line line = form_.line_freedom == 0 ? Line{} : line_at(shapes, standard(shapes));
        std::vector<double> parameters = form_.parameters({shapes, line, held_});
        for (const auto& [p, x] : facts_) {  // a stated end of the support stays as it was written
            if (form_.axis != Axis::linear || (p > 0 && p < 1)) continue;
            for (double& one : parameters) one = std::abs(one - x) < rounding * span_ ? x : one;
        }
        StatedMargin result{find_family(form_.name).make(parameters.data()), parameters};
        for (std::size_t i = 0; i < facts_.size(); ++i) {
            const auto [p, x] = facts_[i];
            const double reached = result.margin.ppf(p);
            if (std::abs(reached - x) <= 64 * epsilon * std::abs(x)) continue;
            const double miss = std::abs(onto(form_.axis, reached) - values_[i]) / span_;
            if (miss <= result.miss) continue;
            result.miss = std::isnan(miss) ? infinity : miss;
            result.worst = static_cast<Index>(i);
            result.reached = reached;
        }
        return result;
    }

    /// A grid over one shape. Over two, where the grid's lines meet the first fact.
    std::vector<Coordinates> candidates() const {
        constexpr int steps = 32;
        const auto node = [&](int shape, int k) {
            return std::lerp(form_.shapes[shape].lower, form_.shapes[shape].upper, 1.0 * k / steps);
        };
        std::vector<Coordinates> found;
        for (int k = 0; k <= steps && !is_johnson(); ++k) {
            if (form_.shapes.size() == 1) {
                found.push_back({node(0, k)});
                continue;
            }
            for (const int along : {0, 1}) {
                Coordinates at{node(0, k), node(1, k)};
                const auto miss = [&](double t) {
                    at[along] = t;
                    return misses(at, 0).front();
                };
                double before = miss(node(along, 0));
                for (int j = 1; j <= steps; ++j) {
                    const double after = miss(node(along, j));
                    if (before * after < 0) {
                        at[along] = root_within(miss, {node(along, j - 1), before},
                                                {node(along, j), after}, start_tolerance);
                        found.push_back(at);
                    }
                    before = after;
                }
            }
        }
        return found;
    }

    /// What these shapes put in place of fact `open`, once the other facts are met. One past the
    /// last fact is the mode.
    double reached_by(const Coordinates& shapes, std::size_t open) const {
        if (form_.line_freedom == 0) return member(shapes).ppf(facts_[open].probability);
        std::vector<double> own = standard(shapes);
        std::vector<double> values = values_;
        const double position = held_.mode ? shapes[0] : own[open];
        if (!held_.mode) {
            own.erase(own.begin() + static_cast<Index>(open));
            values.erase(values.begin() + static_cast<Index>(open));
        }
        const auto [shift, stretch] = line_of(own, values, form_.line_freedom == 2);
        const double reached = shift + stretch * position;
        return form_.axis == Axis::log ? std::exp(reached) : reached;
    }

    [[noreturn]] void refuse(std::vector<Coordinates> grid) const {
        std::size_t open = held_.mode ? 2 : std::min<std::size_t>(1, facts_.size() - 1);
        if (grid.empty() && !is_johnson()) {  // the first fact is out of reach by itself
            open = 0;
            for (const double a : {form_.shapes[0].lower, form_.shapes[0].upper})
                for (const double b : {form_.shapes[1].lower, form_.shapes[1].upper})
                    grid.push_back({a, b});
        }
        Interval range{infinity, -infinity};
        for (const Coordinates& shapes : grid) {
            const double reached = reached_by(shapes, open);
            range = {std::fmin(range.lower, reached), std::fmax(range.upper, reached)};
        }
        std::string others;
        for (std::size_t i = 0; i < facts_.size(); ++i) {
            if (i == open || open == 0) continue;
            others += concat(others.empty() ? "with the " : "and the ", facts_[i].probability,
                             " quantile at ", facts_[i].value, ", ");
        }
        const double asked = held_.mode ? *held_.mode : facts_[open].value;
        const std::string name =
            held_.mode ? "the mode" : concat("the ", facts_[open].probability, " quantile");
        require(!grid.empty() && !(asked > range.lower && asked < range.upper),
                "no member within the limits of its parameters has these quantiles; try another "
                "family");
        fail({.kind = ErrorKind::out_of_range}, others, name, " must lie between ", range.lower,
             " and ", range.upper, ", not ", asked, "; change it, or try another family");
    }

    QuantileForm form_;
    const std::vector<Quantile>& facts_;
    const Held& held_;
    std::vector<double> values_;  ///< on the axis
    std::vector<double> scores_;
    double span_ = 1;
};

}  // namespace detail

CORVEC_INLINE StatedMargin from_quantiles(std::string_view family,
                                          const std::vector<Quantile>& quantiles,
                                          const Held& held) {
    using namespace detail;
    require_held_by(family, held);
    for (const auto& [p, x] : quantiles) {
        require(p >= 0 && p <= 1, "a probability must lie in [0, 1], not ", p,
                p > 1 && p <= 100 ? concat("; write P", p, " as ", p / 100) : "");
    }
    std::vector<Quantile> facts = quantiles;
    std::ranges::sort(facts, {}, &Quantile::probability);
    StatedMargin result = QuantileSearch(family, facts, held).run();
    result.worst =
        std::ranges::find(quantiles, facts[result.worst].probability, &Quantile::probability) -
        quantiles.begin();
    return result;
}

}  // namespace corvec
