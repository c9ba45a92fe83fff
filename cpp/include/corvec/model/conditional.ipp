// The bodies of conditional.hpp.
#pragma once

#include <algorithm>
#include <cmath>
#include <functional>
#include <memory>
#include <optional>
#include <string>
#include <utility>
#include <vector>

#include "corvec/core/config.hpp"
#include "corvec/correlation/conditioning/wide_regression.hpp"
#include "corvec/correlation/factors/student_factor.hpp"
#include "corvec/model/conditional.hpp"
#include "corvec/sample/conditions/box_probability.hpp"
#include "corvec/sample/conditions/conditioned_scores.hpp"
#include "corvec/sample/conditions/value_scores.hpp"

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

inline LatentCondition latent_condition_of(const Joint& joint, const Condition& condition,
                                           std::vector<Interval>& scores) {
    joint.require_no_exposure("a condition");
    LatentCondition in_scores;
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
        in_scores.add(column, scores.emplace_back(*found), joint.shared().student.get());
    }
    return in_scores;
}

[[noreturn]] inline void refuse_contradiction(Index column) {
    refuse_condition(column,
                     "is tied to other columns of the condition, since the latent matrix is "
                     "singular or nearly so, and they contradict it; leave it out");
}

/// Up to this many known columns, a product with their covariances costs less than solving does.
inline constexpr Index most_spread_columns = 512;

/// The latent matrix, for a condition on so many columns.
inline LatentCovariance latent_for_condition(const Correlation& matrix, Index count) {
    constexpr double usual_rows = 1000;  // it cannot know how many will be drawn
    if (count <= most_spread_columns) return LatentCovariance(matrix);
    return LatentCovariance(matrix, 0,
                            widest_worth_forming(LatentCovariance(matrix), count, usual_rows, 1));
}

/// The regression of every column on the known ones, for many rows at once.
class Kriging {
public:
    Kriging(const LatentCovariance& latent, const std::vector<Index>& known) {
        const std::vector<Index> all = first_indices(latent.dimension());
        if (const Factor* factor = latent.factors()) {
            spread_ = factor->loadings();
            weights_ = [by = FactorRegression(latent, known, {})](const Vector& values) {
                Regressed unused;
                return by.factors(values, 1, unused);
            };
        } else if (std::ssize(known) > most_spread_columns && regresses_without_matrix(latent)) {
            weights_ = [by = std::shared_ptr(regress(latent, known, all))](const Vector& values) {
                return by->at(values, /*with_length=*/false).mean;
            };
        } else {
            CholeskyRegression regression(latent, known, {});
            std::vector<Index> used = regression.independent();
            for (Index& k : used) k = known[k];
            spread_ = latent.entries(all, used, /*copies=*/1);
            weights_ = [by = std::move(regression)](const Vector& values) {
                return by.weights(values);
            };
        }
    }

    Vector weights(const Vector& values) const { return weights_(values); }

    /// Every column's means, from a column of weights for each row.
    Matrix means(Matrix weights) const {
        return spread_.rows() > 0 ? serial_product(spread_, weights) : std::move(weights);
    }

private:
    std::function<Vector(const Vector&)> weights_;
    Matrix spread_;  // with no rows if the weights are the means themselves
};

}  // namespace detail

struct Conditional::State {
    Joint joint;
    Condition condition;
    std::vector<detail::Interval> scores;  // of each constraint
    detail::LatentCondition in_scores;
    detail::LatentCovariance latent;
    std::unique_ptr<const detail::Regression> regression;
    detail::Regressed regressed;
    detail::ConditionedScores given;
    detail::Lazy<detail::Kriging> kriging;

    State(Joint model, Condition asked)
        : joint(std::move(model)),
          condition(detail::merged(std::move(asked), joint.dimension())),
          in_scores(detail::latent_condition_of(joint, condition, scores)),
          latent(detail::latent_for_condition(joint.latent_structure(), std::ssize(condition))),
          regression(detail::regress(latent, in_scores.fixed, in_scores.bounded)),
          regressed(consistent(regression->at(in_scores.point_values()))),
          given(regression->covariance(std::ssize(in_scores.bounded)), regressed, in_scores,
                student(), regression->independent().size(),
                joint.df() ? detail::student_condition_reach : detail::ordinary_reach) {
        const Index place = given.box().contradicted();
        if (place >= 0)
            detail::refuse_contradiction(in_scores.bounded[given.box().sequence().variable(place)]);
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
        const BoxSampler& box = given.box();
        const std::vector<Index> columns = in_scores.columns();
        Matrix known(columns.size(), rows.rows());
        Matrix weights;
        std::vector<double> scales(rows.rows());
        BoxSampler::Draw draw = box.blank();
        for (Index i = 0; i < rows.rows(); ++i) {
            Stream stream(
                derived_seed(derived_seed(seed, Purpose::condition), Purpose::block, start + i));
            box.draw(stream, patient, draw);
            scales[i] = given.scale(draw);
            Vector lacks = given.known_normals(draw, stream);
            copy(lacks, View(known).col(i));
            for (Index k = 0; k < lacks.size(); ++k) lacks[k] -= rows(i, columns[k]);
            const Vector found = by.weights(lacks);
            weights.resize(found.size(), rows.rows());  // which only the first row does
            copy(found, View(weights).col(i));
        }
        const Matrix moves = by.means(std::move(weights));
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

CORVEC_INLINE bool Conditional::is_exact() const { return state_->given.box().is_exact(); }

CORVEC_INLINE void Conditional::write(Seed seed, Index start, detail::Rows out) const {
    using namespace detail;
    const State& state = *state_;
    state.joint.sampler().check_rows(start, out.rows());
    const bool patient = is_exact();
    const Kriging& kriging =
        state.kriging.get([&] { return Kriging(state.latent, state.in_scores.columns()); });
    if (!patient) state.given.box().prepare_chain();
    Progress progress("drawing given the condition", out.rows());
    state.joint.sampler().fill(out, [&](Index top, Rows block) {
        state.joint.normal_factor().draw(seed, start + top, block);
        const Index cost = out.cols() + 16 * state.given.box().bounded();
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
    return std::ssize(state_->regression->independent());
}

CORVEC_INLINE double Conditional::log_density() const {
    const State& state = *state_;
    const detail::StudentScores* student = state.student();
    double sum = detail::log_latent_density(density_count(), state.regressed.length, 0,
                                            state.regression->log_determinant(), student);
    for (const Index k : state.regression->independent()) {
        const Index column = state.in_scores.fixed[k];
        const double x =
            std::ranges::lower_bound(state.condition, column, {}, &Constraint::column)->lower;
        const double latent = state.in_scores.points[k];
        sum += state.joint.margins()[column].distribution().log_density(x) -
               (student != nullptr ? student->log_density(latent)
                                   : detail::normal_log_density(latent));
    }
    return sum;
}

CORVEC_INLINE ProbabilityEstimate Conditional::range_probability(Index n, Seed seed) const {
    detail::require(n > 0, "n must be positive, not ", n);
    const ProbabilityEstimate box = detail::box_probability(state_->given.box(), n, seed);
    return detail::estimate_of(box.log_estimate + state_->given.log_narrowing(),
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
