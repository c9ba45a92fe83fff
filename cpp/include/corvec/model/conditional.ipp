// The bodies of conditional.hpp.
#pragma once

#include <algorithm>
#include <cmath>
#include <memory>
#include <optional>
#include <string>
#include <utility>
#include <vector>

#include "corvec/core/config.hpp"
#include "corvec/core/memory.hpp"
#include "corvec/correlation/factors/student_factor.hpp"
#include "corvec/model/conditional.hpp"
#include "corvec/sample/conditions/box_probability.hpp"
#include "corvec/sample/conditions/conditioned_scores.hpp"

namespace corvec {
namespace detail {

/// One constraint for each column, in order: the intersection of those given.
inline Condition merged(Condition condition, Index d) {
    std::ranges::stable_sort(condition, {}, &Constraint::column);
    Condition result;
    for (const Constraint& one : condition) {
        require(one.column >= 0 && one.column < d, "the condition names column ", one.column,
                ", but there are ", d);
        if (!(one.lower <= one.upper))
            fail({ErrorKind::argument, -1, one.column, "condition"}, "the range of column ",
                 one.column, " runs from ", one.lower, " to ", one.upper,
                 "; give the lower end first");
        if (result.empty() || result.back().column != one.column) result.push_back(one);
        result.back() = {one.column, std::max(result.back().lower, one.lower),
                         std::min(result.back().upper, one.upper)};
    }
    return result;
}

[[noreturn]] inline void refuse_condition(Index column, const std::string& reason) {
    fail({ErrorKind::impossible, -1, column, "condition", reason},
         "the condition is impossible: column ", column, " ", reason);
}

inline LatentCondition evidence_of(const Joint& joint, const Condition& condition,
                                   std::vector<Interval>& scores) {
    joint.require_no_exposure("a condition");
    LatentCondition evidence;
    for (const auto& [column, lower, upper] : condition) {
        const Distribution& margin = joint.margins()[column].distribution();
        const auto found = blaming(column, [&, a = lower, b = upper] {
            return a <= b ? scores_within(margin, a, b) : std::nullopt;
        });
        if (!found) {
            refuse_condition(
                column, concat(lower == upper ? concat("never is ", lower)
                                              : concat("never lies from ", lower, " to ", upper),
                               "; its margin takes values from ", margin.support().lower, " to ",
                               margin.support().upper,
                               margin.may_have_atoms() ? ", and not all of those" : ""));
        }
        evidence.add(column, scores.emplace_back(*found), joint.shared().student.get());
    }
    return evidence;
}

[[noreturn]] inline void refuse_contradiction(Index column) {
    refuse_condition(column,
                     "is tied to other columns of the condition, since the latent matrix is "
                     "singular or nearly so, and they contradict it; leave it out");
}

/// The regression of every column on some, as `spread` times the regression's weights.
struct Kriging {
    Regression regression;
    Matrix spread;

    Kriging(const LatentCovariance& latent, std::vector<Index> known)
        : regression(latent, std::move(known), {}) {
        if (const Factor* factor = latent.factors()) {
            spread = factor->loadings();
            return;
        }
        const std::vector<Index>& used = regression.independent();
        require_memory(8.0 * latent.dimension() * std::ssize(used),
                       concat("conditioning ", latent.dimension(), " columns on ", used.size()),
                       "use fewer, or a factor model");
        spread = matrix_of(latent.dimension(), std::ssize(used), [&](Index i, Index j) {
            return latent(i, regression.given()[used[j]]);
        });
    }
};

}  // namespace detail

struct Conditional::State {
    Joint joint;
    Condition condition;
    std::vector<detail::Interval> scores;  // of each constraint
    detail::LatentCondition evidence;
    detail::LatentCovariance latent;
    detail::Regression regression;
    detail::Regressed regressed;
    detail::ConditionedScores posterior;
    detail::Lazy<detail::Kriging> kriging;

    State(Joint model, Condition asked)
        : joint(std::move(model)),
          condition(detail::merged(std::move(asked), joint.dimension())),
          evidence(detail::evidence_of(joint, condition, scores)),
          latent(joint.latent_structure()),
          regression(latent, evidence.fixed, evidence.bounded),
          regressed(consistent(regression.at(evidence.point_values()))),
          posterior(regression, regressed, evidence, student(), regression.independent().size(),
                    joint.df() ? detail::student_condition_reach : detail::ordinary_reach) {
        const Index place = posterior.box().contradicted();
        if (place >= 0)
            detail::refuse_contradiction(
                evidence.bounded[posterior.box().sequence().variable(place)]);
    }

    const detail::StudentScores* student() const { return joint.shared().student.get(); }

    static detail::Regressed consistent(detail::Regressed found) {
        if (found.contradicted >= 0) detail::refuse_contradiction(found.contradicted);
        return found;
    }

    /// Turns unconditional normals into the normal scores of conditional rows.
    void move(const detail::Kriging& by, bool patient, Seed seed, Index start,
              detail::Rows rows) const {
        using namespace detail;
        const Index fixed = std::ssize(evidence.fixed);
        const BoxSampler& box = posterior.box();
        const std::vector<Index>& columns = by.regression.given();
        Matrix known(columns.size(), rows.rows());
        Matrix weights(by.spread.cols(), rows.rows());
        std::vector<double> scales(rows.rows());
        BoxSampler::Draw draw = box.blank();
        Vector lacks(known.rows());
        for (Index i = 0; i < rows.rows(); ++i) {
            Stream stream(
                derived_seed(derived_seed(seed, Purpose::condition), Purpose::block, start + i));
            box.draw(stream, patient, draw);
            scales[i] = draw.radius / posterior.spread();
            for (Index k = 0; k < fixed; ++k) known(k, i) = scales[i] * evidence.points[k];
            for (Index k = 0; k < box.bounded(); ++k)
                known(fixed + box.sequence().variable(k), i) =
                    scales[i] * posterior.value(draw, k, stream);
            for (Index k = 0; k < lacks.size(); ++k) lacks[k] = known(k, i) - rows(i, columns[k]);
            copy(by.regression.weights(lacks), View(weights).col(i));
        }
        const Matrix moves = serial_product(by.spread, weights);
        const View<double> scores_by_row = as_columns(rows);
        for_each_entry(moves, [&](Index j, Index i) { scores_by_row(j, i) += moves(j, i); });
        for_each_entry(known, [&](Index k, Index i) { rows(i, columns[k]) = known(k, i); });
        if (const StudentFactor* factor = joint.student_factor())
            factor->divide(rows, scales.data());
        // Rounding must not take a count across its threshold.
        for (std::size_t k = 0; k < condition.size(); ++k) {
            const double inset = std::min(1e-9, (scores[k].upper - scores[k].lower) / 4);
            for (Index i = 0; i < rows.rows(); ++i) {
                double& z = rows(i, condition[k].column);
                z = std::clamp(z, scores[k].lower + inset, scores[k].upper - inset);
            }
        }
    }
};

CORVEC_INLINE Conditional::Conditional(Joint joint, Condition condition)
    : state_(std::make_shared<const State>(std::move(joint), std::move(condition))) {}

CORVEC_INLINE Index Conditional::dimension() const { return state_->joint.dimension(); }

CORVEC_INLINE bool Conditional::is_exact() const { return state_->posterior.box().is_exact(); }

CORVEC_INLINE void Conditional::write(Seed seed, Index start, detail::Rows out) const {
    using namespace detail;
    const State& state = *state_;
    state.joint.sampler().check_rows(start, out.rows());
    const bool patient = is_exact();
    const Kriging& kriging = state.kriging.get([&] {
        std::vector<Index> known = state.evidence.fixed;
        known.insert(known.end(), state.evidence.bounded.begin(), state.evidence.bounded.end());
        return Kriging(state.latent, std::move(known));
    });
    if (!patient) state.posterior.box().prepare_chain();
    Progress progress("drawing given the condition", out.rows());
    state.joint.sampler().fill(out, [&](Index top, Rows block) {
        state.joint.normal_factor().draw(seed, start + top, block);
        const Index cost = out.cols() + 16 * state.posterior.box().bounded();
        const Index height = patient ? std::clamp<Index>(values_per_task / cost, 4, 1024) : 4;
        parallel_blocks(block.rows(), height, [&](Index first, Index size) {
            state.move(kriging, patient, seed, start + top + first, some_rows(block, first, size));
            progress.advance(size);
        });
    });
    for (Index i = 0; i < out.rows(); ++i) {
        for (const Constraint& one : state.condition)
            out(i, one.column) = std::clamp(out(i, one.column), one.lower, one.upper);
    }
}

CORVEC_INLINE RowMatrix Conditional::sample(Index n, Seed seed, Index start) const {
    state_->joint.sampler().check_rows(start, n);
    RowMatrix draws = detail::allocate_draws(n, state_->joint.dimension());
    write(seed, start, {draws.data(), n, draws.cols()});
    return draws;
}

CORVEC_INLINE Index Conditional::density_count() const {
    return std::ssize(state_->regression.independent());
}

CORVEC_INLINE double Conditional::log_density() const {
    const State& state = *state_;
    const detail::StudentScores* student = state.student();
    double sum = detail::log_latent_density(density_count(), state.regressed.length, 0,
                                            state.regression.log_determinant(), student);
    for (const Index k : state.regression.independent()) {
        const Index column = state.evidence.fixed[k];
        const double x =
            std::ranges::lower_bound(state.condition, column, {}, &Constraint::column)->lower;
        const double latent = state.evidence.points[k];
        sum += state.joint.margins()[column].distribution().log_density(x) -
               (student != nullptr ? student->log_density(latent)
                                   : detail::normal_log_density(latent));
    }
    return sum;
}

CORVEC_INLINE ProbabilityEstimate Conditional::range_probability(Index n, Seed seed) const {
    detail::require(n > 0, "n must be positive, not ", n);
    const ProbabilityEstimate box = detail::box_probability(state_->posterior.box(), n, seed);
    return detail::estimate_of(box.log_estimate + state_->posterior.log_narrowing(),
                               box.relative_error);
}

CORVEC_INLINE ProbabilityEstimate Conditional::probability(const Condition& further, Index n,
                                                           Seed seed) const {
    Condition both = state_->condition;
    both.insert(both.end(), further.begin(), further.end());
    try {
        const Conditional narrower(state_->joint, std::move(both));
        if (narrower.density_count() > density_count())
            return detail::estimate_of(-detail::infinity, 0);
        if (std::ranges::equal(narrower.state_->scores, state_->scores, [](auto a, auto b) {
                return a.lower == b.lower && a.upper == b.upper;
            }))
            return detail::estimate_of(0, 0);
        const ProbabilityEstimate part = narrower.range_probability(n, seed);
        const ProbabilityEstimate whole =
            range_probability(n, detail::derived_seed(seed, detail::Purpose::condition));
        return detail::estimate_of(part.log_estimate - whole.log_estimate,
                                   std::hypot(part.relative_error, whole.relative_error));
    } catch (const InvalidArgument& error) {
        if (error.kind != ErrorKind::impossible) throw;
        return detail::estimate_of(-detail::infinity, 0);
    }
}

CORVEC_INLINE ProbabilityEstimate probability(const Joint& joint, const Condition& condition,
                                              Index n, Seed seed) {
    return Conditional(joint, {}).probability(condition, n, seed);
}

}  // namespace corvec
