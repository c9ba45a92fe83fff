// The bodies of sampler.hpp.
#pragma once

#include <algorithm>
#include <cmath>
#include <span>
#include <vector>

#include "corvec/core/config.hpp"
#include "corvec/core/memory.hpp"
#include "corvec/sample/sampler.hpp"

namespace corvec::detail {

CORVEC_INLINE void Sampler::check_rows(Index start, Index count) const {
    require(count >= 0, "n must not be negative, but is ", count);
    require(start >= 0, "start must not be negative, but is ", start);
    const Index limit = (Index{1} << stream_position_bits) / factor_->stream_stride();
    require(count <= limit && start <= limit - count, "start + n must be at most ", limit,
            " for this model");
}

CORVEC_INLINE void Sampler::sample(Seed seed, Index start, Rows out) const {
    check_rows(start, out.rows());
    for_each_block(out,
                   [&](Index first, Rows block) { factor_->draw(seed, start + first, block); });
}

CORVEC_INLINE void Sampler::transform(const ConstRowMatrixRef& uniforms, Rows out) const {
    require(uniforms.cols() == dimension(), "u must have ", dimension(), " columns, not ",
            uniforms.cols());
    for_each_block(out, [&](Index first, Rows block) {
        parallel_blocks(block.rows(), values_per_task / dimension(), [&](Index top, Index size) {
            for (Index i = top; i < top + size; ++i) {
                for (Index j = 0; j < dimension(); ++j)
                    block(i, j) = uniform_score(uniforms(first + i, j), first + i, j);
            }
        });
        factor_->correlate(block);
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

CORVEC_INLINE void Sampler::for_each_block(Rows out,
                                           FunctionRef<void(Index, Rows)> write_scores) const {
    constexpr Index values_per_block = Index{1} << 24;
    constexpr Index fewest_rows = 1024;  // for the product to run at full speed
    if (out.rows() == 0) return;
    prepare(out.rows());
    const Index block = std::max(values_per_block / dimension(), fewest_rows);
    Progress progress("sampling", out.size());
    for (Index first = 0; first < out.rows(); first += block) {
        const Rows rows(out.row(first).data(), std::min(block, out.rows() - first), dimension());
        write_scores(first, rows);
        distinct_.size() == 1 ? apply_one_margin(rows, progress) : apply_margins(rows, progress);
    }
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

CORVEC_INLINE void Sampler::apply_one_margin(Rows rows, Progress& progress) const {
    parallel_blocks(rows.size(), values_per_task / 2, [&](Index first, Index size) {
        const std::vector<double> scores(rows.data() + first, rows.data() + first + size);
        apply_margin(0, scores, rows.data() + first);
        progress.advance(size);
    });
}

CORVEC_INLINE void Sampler::apply_margins(Rows rows, Progress& progress) const {
    const Index width = std::min(dimension(), std::max<Index>(32, values_per_task / rows.rows()));
    const Index height = std::min(rows.rows(), values_per_task / width);
    const Index across = ceil_div(dimension(), width);
    std::vector<Matrix> scratch(thread_count());
    parallel_for_workers(across * ceil_div(rows.rows(), height), [&](Index task, int worker) {
        const Index top = task / across * height;
        const Index left = task % across * width;
        auto tile = rows.block(top, left, std::min(height, rows.rows() - top),
                               std::min(width, dimension() - left));
        // Column j is read from j + 1 and written to j. The padding keeps columns off each
        // other's cache sets.
        Matrix& turned = scratch[worker];
        turned.resize(height + 8, width + 1);
        for (Index i = 0; i < tile.rows(); ++i) turned.row(i).segment(1, tile.cols()) = tile.row(i);
        for (Index j = 0; j < tile.cols(); ++j) {
            apply_margin(left + j,
                         {turned.col(j + 1).data(), static_cast<std::size_t>(tile.rows())},
                         turned.col(j).data());
        }
        for (Index i = 0; i < tile.rows(); ++i) tile.row(i) = turned.row(i).head(tile.cols());
        progress.advance(tile.size());
    });
}

}  // namespace corvec::detail
