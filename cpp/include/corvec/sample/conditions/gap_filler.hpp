// The normal scores of the gaps in rows, given the scores that the rest of each row stands for.
//
// The points are regressed on, and the ranges are drawn within their box. Where the gaps'
// covariance can be held, they then simply follow the ranges in the box's sequence. In a wide
// structure they come from Matheron's rule: for a draw u of the model itself, and the known
// normals z,
//
//     gaps = u_gaps + the regression of the gaps on z - u_known.
#pragma once

#include <algorithm>
#include <array>
#include <cmath>
#include <memory>
#include <optional>
#include <span>
#include <vector>

#include "corvec/correlation/conditioning/wide_regression.hpp"
#include "corvec/correlation/factors/factor_of.hpp"
#include "corvec/sample/conditions/conditioned_scores.hpp"
#include "corvec/sample/conditions/gap_medians.hpp"
#include "corvec/sample/conditions/loosening.hpp"
#include "corvec/sample/constraint.hpp"

namespace corvec::detail {

struct FilledRow {
    std::vector<Index> columns;  ///< of the gaps
    Vector scores;
    bool is_exact = true;
};

/// The rows that a filler will be given in all, and what one holds on average.
struct GapCounts {
    Index rows;
    double gaps;
    double ranges;  ///< the values that may stand for one
};

class GapFiller {
public:
    /// `student` is null for the Gaussian copula.
    GapFiller(const Correlation& matrix, const StudentScores* student, Seed seed, GapFill fill,
              GapCounts counts)
        : matrix_(matrix),
          student_(student),
          seed_(seed),
          fill_(fill),
          // With a different few gaps in each row, one inverse serves them all.
          inverts_(matrix.dimension() > 48 && counts.rows >= 4),
          lattice_(matrix.dimension()) {
        constexpr double rare_radius = 1e-3;  // the share of rows with a smaller one
        const bool averages = fill == GapFill::median && counts.ranges > 0;
        // The t copula needs the rank of a singular matrix, which an iteration does not tell.
        widest_ = widest_worth_forming(
            LatentCovariance(matrix, student != nullptr ? 0 : least_variance), matrix.dimension(),
            counts.rows, 2 + counts.ranges + (averages ? median_draws + variance_draws : 0),
            counts.gaps);
        LatentCovariance& exact = latents_[0].emplace(matrix, 0, widest_);
        if (exact.is_wide()) factor_ = factor_of(matrix);
        nearly_singular_ = exact.examine(inverts_ && !factor_ ? least_ample_variance : infinity) <
                           least_ample_variance;
        if (factor_ || (nearly_singular_ && inverts_ && exact.factors() == nullptr))
            latents_[0].reset();
        if (student != nullptr && nearly_singular_)
            least_radius_ = std::sqrt(student->squared_scale().quantile({rare_radius}));
    }

    /// Calls `take(number, filled)`, in parallel, for the rows that have those `numbers`, which
    /// choose their random streams. `scores` has the rows one after another, with NaN for a gap.
    void fill_rows(std::span<const Index> numbers, std::span<const Interval> scores,
                   FunctionRef<void(Index, const FilledRow&)> take) {
        const Index d = matrix_.dimension();
        const auto scores_in = [&](Index k) { return scores.subspan(k * d, d); };
        std::vector<std::size_t> levels(numbers.size());
        for (Index k = 0; nearly_singular_ && k < std::ssize(numbers); ++k) {
            levels[k] = std::ranges::any_of(scores_in(k), [](Interval one) {
                return one.lower < one.upper && one.upper - one.lower < narrow_range;
            });
        }
        const auto is_range = [](Interval one) { return one.upper - one.lower >= narrow_range; };
        if (factor_ && (fill_ == GapFill::draw || std::ranges::any_of(scores, is_range)))
            draw_plain_rows(numbers);
        for (std::size_t level = 0; level < loosenings.size(); ++level) {
            std::vector<Index> due = first_indices(std::ssize(numbers));
            std::erase_if(due, [&](Index k) { return levels[k] != level; });
            if (due.empty()) continue;
            prepare(level);
            std::vector<Pattern> recent(thread_count());
            const Index height = std::max<Index>(256 / d, 1);
            parallel_for_workers(ceil_div(std::ssize(due), height), [&](Index task, int worker) {
                const Index end = std::min((task + 1) * height, std::ssize(due));
                for (Index at = task * height; at < end; ++at) {
                    const Index k = due[at];
                    if (const auto row =
                            fill_row(k, numbers[k], scores_in(k), level, recent[worker])) {
                        take(numbers[k], *row);
                    } else if (++levels[k] == loosenings.size()) {
                        throw NumericalError(concat("row ", numbers[k], " could not be imputed"));
                    }
                }
            });
        }
    }

private:
    /// A median hardly depends on the gaps' variances, so this many draws tell them well enough.
    static constexpr Index variance_draws = 32;

    /// The last row's regressions, which serve the next if it has the same gaps and ranges.
    struct Pattern {
        std::unique_ptr<const Regression> on_points;  // of the bounded columns, and then the gaps
        std::unique_ptr<const Regression> on_known;   // of the gaps, if wide and any is bounded
        Covariance covariance;                        // which leaves out the gaps if wide
        double point_count = 0;
    };

    /// Like `prepare`, it calls BLAS, and so comes before the threads start.
    void draw_plain_rows(std::span<const Index> numbers) {
        const bool for_medians = fill_ == GapFill::median;
        const Seed seed = derived_seed(for_medians ? Seed(0) : seed_, Purpose::condition);
        plain_.resize(matrix_.dimension(), for_medians ? variance_draws : std::ssize(numbers));
        for (Index k = 0; k < plain_.cols(); ++k)
            factor_->draw(seed, for_medians ? k : numbers[k], {&plain_(0, k), 1, plain_.rows()});
    }

    void prepare(std::size_t level) {
        if (latents_[level]) return;
        // A singular matrix has an inverse only when it is loosened, if by no more than rounding.
        LatentCovariance& latent = latents_[level].emplace(
            matrix_, std::max(loosenings[level].looseness, least_variance), widest_);
        if (inverts_) latent.examine(0);
    }

    Pattern pattern_of(const LatentCovariance& latent, const LatentCondition& condition,
                       const std::vector<Index>& gaps, bool draws_noise) const {
        Pattern made{regress(latent, condition.fixed, appended(condition.bounded, gaps)), {}, {}};
        const Index bounded = std::ssize(condition.bounded);
        made.covariance = made.on_points->covariance(bounded + (factor_ ? 0 : std::ssize(gaps)));
        if (factor_ && bounded > 0) made.on_known = regress(latent, condition.columns(), gaps);
        made.point_count = std::ssize(made.on_points->independent());
        // Some are independent only by the looseness: that share times the trace of their
        // precision. Values without that noise tell nothing of the t copula's scale there.
        if (student_ != nullptr && !draws_noise && latent.looseness() > 0) {
            made.point_count -= std::clamp(latent.looseness() * made.on_points->inverse_trace(),
                                           0.0, made.point_count);
        }
        return made;
    }

    /// Nothing if the row contradicts the matrix at this level of loosening.
    std::optional<FilledRow> fill_row(Index place, Index number, std::span<const Interval> scores,
                                      std::size_t level, Pattern& recent) const {
        const Loosening& loosening = loosenings[level];
        const LatentCovariance& latent = *latents_[level];  // NOLINT: `prepare` has made it
        LatentCondition condition;
        FilledRow row;
        for (Index j = 0; j < std::ssize(scores); ++j) {
            const auto [lower, upper] = scores[j];
            const double middle = (lower + upper) / 2;
            if (std::isnan(lower)) {
                row.columns.push_back(j);
            } else {
                condition.add(j,
                              upper - lower < narrow_range ? Interval{middle, middle} : scores[j],
                              student_);
            }
        }
        const std::vector<Index> wanted = appended(condition.bounded, row.columns);
        if (!recent.on_points || recent.on_points->given() != condition.fixed ||
            recent.on_points->wanted() != wanted ||
            (factor_ && recent.covariance.size() != std::ssize(condition.bounded)))
            recent = pattern_of(latent, condition, row.columns, loosening.draws_noise);

        const Vector points = condition.point_values();
        const bool with_length = student_ != nullptr || nearly_singular_;
        const Regressed regressed = recent.on_points->at(points, with_length);
        if (regressed.contradicted >= 0) return std::nullopt;
        if (nearly_singular_ && !loosening.draws_noise &&
            (are_implausible_points(points, regressed, loosening.most_stretch, least_radius_) ||
             are_implausible_ranges(scores, condition.bounded, recent.covariance, regressed,
                                    student_, least_radius_)))
            return std::nullopt;
        const ConditionedScores given(recent.covariance, regressed, condition, student_,
                                      recent.point_count);
        if (given.box().contradicted() >= 0) return std::nullopt;

        Stream stream(derived_seed(seed_, Purpose::block, number));
        if (fill_ == GapFill::median && condition.bounded.empty()) {
            row.scores = regressed.mean;
        } else if (factor_) {
            const double noise = loosening.draws_noise ? latent.looseness() : 0;
            const Regression& gaps = recent.on_known ? *recent.on_known : *recent.on_points;
            fill_by_matheron(given, gaps, noise, place, stream, row);
        } else {
            // A copy of a column has the looseness twice: its own, and the column's.
            const double spurious = loosening.draws_noise ? 0 : 2 * latent.looseness();
            fill_in_sequence(given, recent.covariance, spurious, stream, row);
        }
        if (student_ != nullptr) student_->to_normal({row.scores.data(), row.columns.size()});
        return row;
    }

    /// Writes the gaps' latent values. Each leaves out up to `spurious` of its variance.
    void fill_in_sequence(const ConditionedScores& given, const Covariance& covariance,
                          double spurious, Stream& stream, FilledRow& row) const {
        const BoxSampler& box = given.box();
        const SequentialNormals& sequence = box.sequence();
        const Index first = box.bounded();
        const Index count = std::ssize(row.columns);
        Vector values;  // in the sequence's order
        if (fill_ == GapFill::median) {
            Vector variances = sequence.explained(first);
            for (Index k = 0; k < count; ++k)
                variances[k] = covariance.variance(sequence.variable(first + k)) - variances[k];
            values = gap_medians(box, lattice_, variances, [&](const BoxSampler::Draw& draw) {
                return vector_of(
                    count, [&](Index k) { return sequence.mean(first + k, draw.state, first); });
            });
            for (Index k = 0; k < count; ++k)
                values[k] = given.mean(first + k) + given.spread() * values[k];
        } else {
            BoxSampler::Draw draw = box.blank();
            row.is_exact = box.draw(stream, /*patient=*/false, draw);
            box.complete(stream, draw, spurious);
            values =
                vector_of(count, [&](Index k) { return given.value(draw, first + k, stream); });
        }
        row.scores.resize(count);
        for (Index k = 0; k < count; ++k)
            row.scores[sequence.variable(first + k) - first] = values[k];
    }

    /// The same in a wide structure, whose plain draws take in that share of `noise`.
    void fill_by_matheron(const ConditionedScores& given, const Regression& gaps, double noise,
                          Index place, Stream& stream, FilledRow& row) const {
        const auto regressed = [&](const Vector& known) {
            return gaps.at(known, /*with_length=*/false).mean;
        };
        const auto moved = [&](Index k, Vector known, Stream& source) {
            const Vector plain = vector_of(plain_.rows(), [&](Index j) {
                return noise == 0 ? plain_(j, k)
                                  : std::sqrt(1 - noise) * plain_(j, k) +
                                        std::sqrt(noise) * source.normal();
            });
            known -= gathered(plain, gaps.given());
            return regressed(known) += gathered(plain, gaps.wanted());
        };
        const BoxSampler& box = given.box();
        if (fill_ == GapFill::draw) {
            BoxSampler::Draw draw = box.blank();
            row.is_exact = box.draw(stream, /*patient=*/false, draw);
            row.scores = moved(place, given.known_normals(draw, stream), stream);
            scale(View(row.scores), 1 / given.scale(draw));
            return;
        }
        Stream unseeded(0);
        Matrix errors(row.columns.size(), variance_draws);
        for (Index k = 0; k < variance_draws; ++k)
            copy(moved(k, Vector::Zero(std::ssize(gaps.given())), unseeded), View(errors).col(k));
        Vector variances = row_squares(errors);
        scale(View(variances), 1.0 / variance_draws);
        row.scores = gap_medians(box, lattice_, variances, [&](const BoxSampler::Draw& draw) {
            return regressed(given.known_normals(draw, unseeded));
        });
        scale(View(row.scores), given.spread());
    }

    Correlation matrix_;
    const StudentScores* student_;
    Seed seed_;
    GapFill fill_;
    bool inverts_;
    Index widest_ = 0;  // of the matrices that are formed
    bool nearly_singular_ = false;
    double least_radius_ = 1;  // that the t copula divides by, in all but rare rows
    LatticeRule lattice_;
    std::array<std::optional<LatentCovariance>, loosenings.size()> latents_;
    std::shared_ptr<const LatentFactor> factor_;  // null unless the structure is wide
    Matrix plain_;                                // draws of it, one in each column
};

}  // namespace corvec::detail
