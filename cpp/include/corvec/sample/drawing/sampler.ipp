// The bodies of sampler.hpp.
#pragma once

#include <algorithm>
#include <cmath>
#include <span>
#include <vector>

#include "corvec/core/aligned.hpp"
#include "corvec/core/config.hpp"
#include "corvec/core/memory.hpp"
#include "corvec/core/simd.hpp"
#include "corvec/correlation/factors/student_factor.hpp"
#include "corvec/sample/drawing/sampler.hpp"

#define CORVEC_KERNELS "corvec/sample/drawing/sampler_kernels.inl"
#include "corvec/core/simd/each_path.inl"

namespace corvec::detail {

CORVEC_INLINE void Sampler::check_rows(Index start, Index count) const {
    require(count >= 0, "n must not be negative, but is ", count);
    require(start >= 0, "start must not be negative, but is ", start);
    const Index limit = (Index{1} << stream_position_bits) / factor_->stream_stride();
    require(count <= limit && start <= limit - count, "start + n must be at most ", limit,
            " for this model");
}

CORVEC_INLINE void Sampler::sample(Seed seed, Index start, const Destination& out) const {
    check_rows(start, out.rows());
    fill(out, [&](Index first, Rows block) { factor_->draw(seed, start + first, block); });
}

CORVEC_INLINE void Sampler::transform(const ConstRowMatrixRef& uniforms, Rows out) const {
    const auto* student = dynamic_cast<const StudentFactor*>(factor_.get());
    const Index needed = dimension() + (student != nullptr ? 1 : 0);
    require(uniforms.cols() == needed, "u must have ", needed, " columns, not ", uniforms.cols());
    fill(out, [&](Index first, Rows block) {
        parallel_blocks(block.rows(), values_per_task / dimension(), [&](Index top, Index size) {
            for (Index i = top; i < top + size; ++i) {
                for (Index j = 0; j < dimension(); ++j)
                    block(i, j) = uniform_score(uniforms(first + i, j), first + i, j);
            }
        });
        factor_->correlate(block);
        if (student == nullptr) return;
        parallel_blocks(block.rows(), std::min<Index>(values_per_task / dimension(), 512),
                        [&](Index top, Index size) {
                            Vector scales = vector_of(size, [&](Index i) {
                                return uniform_score(uniforms(first + top + i, dimension()),
                                                     first + top + i, dimension());
                            });
                            student->scores().squared_scale().from_scores(
                                {scales.data(), scales.data() + size});
                            for (Index i = 0; i < size; ++i) scales[i] = std::sqrt(scales[i]);
                            student->divide(some_rows(block, top, size), scales.data());
                        });
    });
}

CORVEC_INLINE void Sampler::tabulate() const {
    tabulate_where([](const Distribution&) { return true; });
    tabulated_ = true;
}

CORVEC_INLINE void Sampler::finish_exactly(Index column, std::span<const double> scores,
                                           double* values) const {
    std::vector<double> missing;
    for (std::size_t i = 0; i < scores.size(); ++i) {
        if (std::isnan(values[i])) missing.push_back(scores[i]);
    }
    blaming(column, [&] {
        margins_[column].distribution().from_scores(missing);
        auto next = missing.begin();
        for (std::size_t i = 0; i < scores.size(); ++i) {
            if (!std::isnan(values[i])) continue;
            values[i] = *next++;
            if (std::isnan(values[i]))
                throw InvalidArgument(concat("its quantile function gives NaN at probability ",
                                             normal_cdf(scores[i])));
        }
    });
}

CORVEC_INLINE double Sampler::uniform_score(double u, Index row, Index column) {
    if (!(u >= 0 && u <= 1)) {
        fail({ErrorKind::out_of_range, row, column, "u"}, "u has ", u, " at row ", row, ", column ",
             column, "; uniforms lie in [0, 1]");
    }
    const Probability p = smaller_tail(u, 1 - u);
    return score_of({p.value > 0 ? p.value : epsilon / 2, p.from_top});
}

CORVEC_INLINE void Sampler::fill(const Destination& out,
                                 FunctionRef<void(Index, Rows)> write_scores) const {
    const Index n = out.rows();
    const Index d = dimension();
    if (n == 0) return;
    prepare(n);
    Progress progress("sampling", n * d);
    const auto make_rows = [&](Index first, Index block, AlignedValues& space) {
        const Index count = std::min(block, n - first);
        if (!out.holds_doubles() && space.size() < count * d) space = AlignedValues(count * d);
        const Rows rows =
            out.holds_doubles() ? out.own_rows(first, count) : Rows(space.data(), count, d);
        write_scores(first, rows);
        to_draws(first, rows, out, progress);
    };

    const Index threads = thread_count();
    constexpr Index rows_to_repay_reading_a_table = 256;
    const Index strip = std::max(rows_to_repay_reading_a_table, values_per_task / d / 64 * 64);
    if (factor_->runs_in_tasks() && n >= 4 * threads * strip) {
        std::vector<AlignedValues> scratch(threads);
        parallel_for_workers(ceil_div(n, strip), [&](Index task, int worker) {
            make_rows(task * strip, strip, scratch[worker]);
        });
        return;
    }
    constexpr Index values_per_block = Index{1} << 24;
    constexpr Index fewest_rows = 1024;  // for the product to run at full speed
    Index block = std::max(values_per_block / d, fewest_rows);
    if (!out.holds_doubles()) {  // the work space is then 16 MB, or a fifth of the output
        block = std::min(block, std::max({n / 10, values_per_block / 8 / d, Index{1}}));
    }
    AlignedValues space;
    for (Index first = 0; first < n; first += block) make_rows(first, block, space);
}

CORVEC_INLINE void Sampler::prepare(Index rows) const {
    constexpr Index draws_to_repay_a_table = 24;
    if (tabulated_) return;
    const Index drawn = rows_drawn_ += rows;
    if (drawn * dimension() >= draws_to_repay_a_table * distinct_.size()) {
        tabulate();
    } else {
        tabulate_where([](const Distribution& margin) { return !margin.has_exact_table(); });
    }
}

CORVEC_INLINE void Sampler::tabulate_where(FunctionRef<bool(const Distribution&)> wanted) const {
    std::vector<Index> columns;
    for (const Index column : distinct_.first_column) {
        const Distribution& margin = margins_[column].distribution();
        if (!margin.is_tabulated() && wanted(margin)) columns.push_back(column);
    }
    prepare_margins("tabulating margins", columns,
                    [&](Index column) { margins_[column].distribution().table(); });
}

CORVEC_INLINE void Sampler::apply_margin(Index column, std::span<const double> scores,
                                         double* values) const {
    const Distribution& margin = margins_[column].distribution();
    if (!margin.is_tabulated()) {
        std::fill_n(values, scores.size(), not_a_number);
    } else if (!margin.table().evaluate(scores, values)) {
        return;
    }
    finish_exactly(column, scores, values);
}

CORVEC_INLINE void Sampler::to_draws(Index first, Rows scores, const Destination& out,
                                     Progress& progress) const {
    // One margin needs no turning, and its tiles are contiguous.
    const bool alike = distinct_.size() == 1;
    const Index values = values_per_task / 2;
    const Index width =
        std::min(dimension(), alike ? values : std::max<Index>(32, values / scores.rows() / 8 * 8));
    const Index height = std::min(scores.rows(), values / width);
    const Index across = ceil_div(dimension(), width);
    std::vector<AlignedValues> scratch(thread_count());
    parallel_for_workers(across * ceil_div(scores.rows(), height), [&](Index task, int worker) {
        const Index top = task / across * height;
        const Index left = task % across * width;
        const View<double> tile = as_columns(scores).block(
            left, top, std::min(width, dimension() - left), std::min(height, scores.rows() - top));
        AlignedValues& space = scratch[worker];
        if (space.size() == 0) space = AlignedValues((height + 16) * (width + 1));
        const Index size = tile.rows() * tile.cols();
        if (alike) {
            std::copy_n(tile.data(), size, space.data());
            apply_margin(0, {space.data(), static_cast<std::size_t>(size)}, tile.data());
        } else {
            apply_margins(left, tile, space.data());
        }
        out.take(first + top, left, tile);
        progress.advance(size);
    });
}

CORVEC_INLINE void Sampler::apply_margins(Index left, View<double> tile, double* space) const {
    // Column j is read from j + 1 and written to j. An odd number of cache lines keeps the columns
    // off each other's sets.
    const Index stride = (ceil_div(tile.cols(), 8) | 1) * 8;
    const View<double> turned(space, tile.cols(), tile.rows() + 1, stride);
    const auto turn = CORVEC_DISPATCH(turn_tile);
    turn(tile, turned.middleCols(1, tile.rows()));
    for (Index j = 0; j < tile.rows(); ++j) {
        apply_margin(left + j, {&turned(0, j + 1), static_cast<std::size_t>(tile.cols())},
                     &turned(0, j));
    }
    turn(turned.leftCols(tile.rows()), tile);
}

}  // namespace corvec::detail
