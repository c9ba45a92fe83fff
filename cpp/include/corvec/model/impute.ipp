// The bodies of impute.hpp.
#pragma once

#include <algorithm>
#include <array>
#include <cmath>
#include <cstdint>
#include <numeric>
#include <optional>
#include <span>
#include <utility>
#include <vector>

#include "corvec/core/config.hpp"
#include "corvec/margins/tables/look_up.hpp"
#include "corvec/model/impute.hpp"
#include "corvec/sample/conditions/gap_medians.hpp"
#include "corvec/sample/conditions/loosening.hpp"
#include "corvec/sample/conditions/value_scores.hpp"

namespace corvec {
namespace detail {

/// Columns that tell nothing of any others, with their latent matrix.
struct IndependentPart {
    Correlation latent;
    std::vector<Index> columns;
};

/// Splits a part into its blocks, so that no matrix is formed of them all.
inline void split_blocks(const IndependentPart& part, std::vector<IndependentPart>& parts) {
    if (const auto* reordered = part.latent.as<Reordered>()) {
        std::vector<Index> columns(part.columns.size());
        for (std::size_t i = 0; i < columns.size(); ++i)
            columns[reordered->order[i]] = part.columns[i];
        split_blocks({reordered->inner, std::move(columns)}, parts);
    } else if (const auto* blocks = part.latent.as<BlockDiagonal>()) {
        auto first = part.columns.begin();
        for (const Correlation& block : blocks->blocks()) {
            split_blocks({block, {first, first + block.dimension()}}, parts);
            first += block.dimension();
        }
    } else {
        parts.push_back(part);
    }
}

/// The rows that have a gap in those columns. Those with the same gaps follow one another.
inline std::vector<Index> rows_with_gaps(const RowMatrix& values,
                                         const std::vector<Index>& columns) {
    std::vector<std::pair<std::uint64_t, Index>> patterns;
    for (Index i = 0; i < values.rows(); ++i) {
        std::uint64_t pattern = 0;
        for (const Index j : columns) {
            if (std::isnan(values(i, j))) pattern = (pattern * 0x9E3779B97F4A7C15U + 2 * j) | 1U;
        }
        if (pattern != 0) patterns.emplace_back(pattern, i);
    }
    std::ranges::sort(patterns);
    std::vector<Index> numbers(patterns.size());
    std::ranges::transform(patterns, numbers.begin(), [](const auto& one) { return one.second; });
    return numbers;
}

/// Fills the gaps of one part. Its own columns are numbered from 0.
class Imputer {
public:
    Imputer(const Joint& joint, const IndependentPart& part, Seed seed, GapFill fill, Index rows)
        : joint_(joint),
          part_(part),
          seed_(seed),
          fill_(fill),
          // With a different few gaps in each row, one inverse serves them all.
          inverts_(dimension() > 48 && rows >= 4),
          lattice_(dimension()) {
        constexpr double least_ample_variance = 1e-3;
        constexpr double rare_radius = 1e-3;  // the share of rows with a smaller one
        LatentCovariance& exact = latents_[0].emplace(part.latent);
        nearly_singular_ =
            exact.examine(inverts_ ? least_ample_variance : infinity) < least_ample_variance;
        if (nearly_singular_ && inverts_ && exact.factors() == nullptr) latents_[0].reset();
        if (const StudentScores* student = joint.shared().student.get();
            student != nullptr && nearly_singular_)
            least_radius_ = std::sqrt(student->squared_scale().quantile({rare_radius}));
    }

    /// Fills the rows of `values` that `numbers` names, and marks those that are approximate.
    void fill_rows(std::span<const Index> numbers, RowMatrix& values,
                   std::vector<std::uint8_t>& approximate, Progress& progress) {
        const Index d = dimension();
        const std::vector<Interval> scores = scores_of(numbers, values);
        const auto scores_in = [&](Index k) { return std::span(scores).subspan(k * d, d); };
        std::vector<std::size_t> next_reading(numbers.size());
        for (Index k = 0; nearly_singular_ && k < std::ssize(numbers); ++k) {
            next_reading[k] = std::ranges::any_of(scores_in(k), [](Interval one) {
                return one.lower < one.upper && one.upper - one.lower < narrow_range;
            });
        }
        for (std::size_t level = 0; level < readings.size(); ++level) {
            std::vector<Index> due;
            for (Index k = 0; k < std::ssize(numbers); ++k) {
                if (next_reading[k] == level) due.push_back(k);
            }
            if (due.empty()) continue;
            prepare(level);
            std::vector<Pattern> recent(thread_count());
            const Index height = std::max<Index>(256 / d, 1);
            parallel_for_workers(ceil_div(std::ssize(due), height), [&](Index task, int worker) {
                for (Index at = task * height; at < std::min((task + 1) * height, std::ssize(due));
                     ++at) {
                    const Index k = due[at];
                    const std::optional<bool> exact = fill_row(
                        numbers[k], scores_in(k), level, recent[worker], &values(numbers[k], 0));
                    if (!exact && ++next_reading[k] == readings.size())
                        throw NumericalError(concat("row ", numbers[k], " could not be imputed"));
                    if (exact && !*exact) approximate[numbers[k]] = 1;
                    if (exact) progress.advance(d);
                }
            });
        }
    }

private:
    Index dimension() const { return std::ssize(part_.columns); }

    /// The last row's regression, which serves the next if it has the same gaps and ranges.
    struct Pattern {
        std::optional<Regression> regression;
        double point_count = 0;
    };

    /// By row, with NaN for a gap. Each margin is asked once, which is what a foreign one needs.
    std::vector<Interval> scores_of(std::span<const Index> numbers, const RowMatrix& values) const {
        constexpr Index run = 4096;
        const Index d = dimension();
        const Index n = std::ssize(numbers);
        const Index runs = ceil_div(n, run);
        std::vector<Interval> scores(n * d, {not_a_number, not_a_number});
        parallel_blocks(runs * d, 1024 / n, [&](Index first, Index size) {
            for (Index task = first; task < first + size; ++task) {
                const Index j = task / runs;
                const Index column = part_.columns[j];
                std::vector<Index> places;
                std::vector<double> seen;
                for (Index k = task % runs * run; k < std::min((task % runs + 1) * run, n); ++k) {
                    if (std::isnan(values(numbers[k], column))) continue;
                    places.push_back(k * d + j);
                    seen.push_back(values(numbers[k], column));
                }
                const std::vector<Interval> found = blaming(column, [&] {
                    return observed_scores(joint_.margins()[column].distribution(),
                                           std::move(seen));
                });
                for (std::size_t i = 0; i < places.size(); ++i) scores[places[i]] = found[i];
            }
        });
        return scores;
    }

    /// It calls BLAS, and so comes before the threads start.
    void prepare(std::size_t level) {
        if (latents_[level]) return;
        // A singular matrix has an inverse only when it is loosened, if by no more than rounding.
        LatentCovariance& latent = latents_[level].emplace(
            part_.latent, std::max(readings[level].looseness, least_variance));
        if (inverts_) latent.examine(0);
    }

    /// Whether the draw is exact; nothing if this reading contradicts the row.
    std::optional<bool> fill_row(Index number, std::span<const Interval> scores, std::size_t level,
                                 Pattern& recent, double* row) const {
        const StudentScores* student = joint_.shared().student.get();
        const Reading& reading = readings[level];
        const LatentCovariance& latent = *latents_[level];  // NOLINT: `prepare` has made it
        LatentCondition evidence;
        std::vector<Index> gaps;
        for (Index j = 0; j < dimension(); ++j) {
            const auto [lower, upper] = scores[j];
            const double middle = (lower + upper) / 2;
            if (std::isnan(lower)) {
                gaps.push_back(j);
            } else {
                evidence.add(j, upper - lower < narrow_range ? Interval{middle, middle} : scores[j],
                             student);
            }
        }
        std::vector<Index> wanted = evidence.bounded;
        wanted.insert(wanted.end(), gaps.begin(), gaps.end());
        if (!recent.regression || recent.regression->given() != evidence.fixed ||
            recent.regression->wanted() != wanted) {
            const Regression& made = recent.regression.emplace(latent, evidence.fixed, wanted);
            recent.point_count =
                std::ssize(made.independent()) -
                (student != nullptr && !reading.draws_noise ? made.count_loosened() : 0);
        }
        const Regression& regression = *recent.regression;
        const Vector points = evidence.point_values();
        const Regressed regressed = regression.at(points, student != nullptr || nearly_singular_);
        const double plain_length =
            std::hypot(length_of(points), std::sqrt(1 + points.size() / 10.0));
        if (regressed.contradicted >= 0) return std::nullopt;
        if (nearly_singular_ && !reading.draws_noise &&
            (square(regressed.length / plain_length) > reading.most_stretch ||
             magnifies(points, regressed, least_radius_) ||
             are_unlikely_ranges(scores, evidence, regression, regressed, student, least_radius_)))
            return std::nullopt;
        const ConditionedScores posterior(regression, regressed, evidence, student,
                                          recent.point_count);
        const BoxSampler& box = posterior.box();
        if (box.contradicted() >= 0) return std::nullopt;

        bool exact = true;
        Vector filled;  // in the sequence's order
        if (fill_ == GapFill::median) {
            filled = latent_medians(posterior, regression.covariance(), lattice_);
        } else {
            Stream stream(derived_seed(seed_, Purpose::block, number));
            BoxSampler::Draw draw = box.blank();
            exact = box.draw(stream, false, draw);
            // A copy of a column has the looseness twice: its own, and the column's.
            box.complete(stream, draw, reading.draws_noise ? 0 : 2 * latent.looseness());
            filled = vector_of(std::ssize(gaps), [&](Index k) {
                return posterior.value(draw, box.bounded() + k, stream);
            });
        }
        if (student != nullptr) student->to_normal({filled.data(), gaps.size()});
        for (Index k = 0; k < filled.size(); ++k) {
            const Index j = part_.columns[wanted[box.sequence().variable(box.bounded() + k)]];
            blaming(j, [&] {
                look_up_scores(joint_.margins()[j].distribution(), {&filled[k], 1}, &row[j]);
            });
        }
        return exact;
    }

    const Joint& joint_;
    const IndependentPart& part_;
    Seed seed_;
    GapFill fill_;
    bool inverts_;
    bool nearly_singular_ = false;
    double least_radius_ = 1;  // that the t copula divides by, in all but rare rows
    LatticeRule lattice_;
    std::array<std::optional<LatentCovariance>, readings.size()> latents_;
};

}  // namespace detail

CORVEC_INLINE Imputed impute(const Joint& joint, const ConstRowMatrixRef& data, Seed seed,
                             GapFill fill) {
    using namespace detail;
    joint.require_no_exposure("impute");
    const Index d = joint.dimension();
    require(data.cols() == d, "data has ", data.cols(), " columns, but the model has ", d);
    Imputed result{allocate_draws(data.rows(), d)};
    for (Index i = 0; i < data.rows(); ++i) {
        for (Index j = 0; j < d; ++j) {
            if (std::isinf(data(i, j)))
                fail({ErrorKind::not_finite, i, j, "data"}, "data has an infinite value at row ", i,
                     ", column ", j);
            result.values(i, j) = data(i, j);
        }
    }
    IndependentPart whole{joint.latent_structure(), std::vector<Index>(d)};
    std::iota(whole.columns.begin(), whole.columns.end(), 0);
    std::vector<IndependentPart> parts;
    // The t copula's scale ties all blocks together.
    joint.df() ? parts.push_back(std::move(whole)) : split_blocks(whole, parts);

    std::vector<std::uint8_t> approximate(data.rows());
    Progress progress("imputing", data.size());
    for (std::size_t k = 0; k < parts.size(); ++k) {
        const std::vector<Index> numbers = rows_with_gaps(result.values, parts[k].columns);
        const Index count = std::ssize(numbers);
        const Index width = std::ssize(parts[k].columns);
        progress.advance((data.rows() - count) * width);
        if (count == 0) continue;
        Imputer imputer(joint, parts[k], derived_seed(seed, Purpose::condition, k), fill, count);
        const Index block = std::max<Index>((Index{1} << 21) / width, 64);
        for (Index first = 0; first < count; first += block) {
            imputer.fill_rows(std::span(numbers).subspan(first, std::min(block, count - first)),
                              result.values, approximate, progress);
        }
    }
    result.approximate_rows = std::ranges::count(approximate, 1);
    return result;
}

}  // namespace corvec
