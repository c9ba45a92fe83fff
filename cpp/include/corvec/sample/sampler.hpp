// From a seed to draws: normals, the factor's product, and each margin's table.
#pragma once

#include <algorithm>
#include <atomic>
#include <cmath>
#include <cstdint>
#include <memory>
#include <span>
#include <utility>
#include <vector>

#include "corvec/core/memory.hpp"
#include "corvec/core/parallel.hpp"
#include "corvec/margins/distribution.hpp"
#include "corvec/sample/latent_factor.hpp"

namespace corvec::detail {

/// Works in the output's own memory. The three steps each cover a large block of rows in turn,
/// because OpenMP's threads and BLAS's must not nest and every hand-over between them costs.
class Sampler {
public:
    Sampler(Margins margins, std::shared_ptr<const LatentFactor> factor)
        : margins_(std::move(margins)), distinct_(margins_), factor_(std::move(factor)) {}

    Index dimension() const { return std::ssize(margins_); }
    const Margins& margins() const { return margins_; }
    const DistinctMargins& distinct() const { return distinct_; }
    const LatentFactor& factor() const { return *factor_; }

    /// Throws unless the rows exist in a stream.
    void check_rows(Index start, Index count) const {
        require(count >= 0, "n must not be negative, but is ", count);
        require(start >= 0, "start must not be negative, but is ", start);
        const Index limit = (Index{1} << stream_position_bits) / factor_->stream_stride();
        require(count <= limit && start <= limit - count, "start + n must be at most ", limit,
                " for this model");
    }

    void sample(Seed seed, Index start, Rows out) const {
        check_rows(start, out.rows());
        for_each_block(out,
                       [&](Index first, Rows block) { factor_->draw(seed, start + first, block); });
    }

    /// `uniforms` may be the output's own memory.
    void transform(const ConstRowMatrixRef& uniforms, Rows out) const {
        require(uniforms.cols() == dimension(), "u must have ", dimension(), " columns, not ",
                uniforms.cols());
        for_each_block(out, [&](Index first, Rows block) {
            parallel_blocks(
                block.rows(), values_per_task / dimension(), [&](Index top, Index size) {
                    for (Index i = top; i < top + size; ++i) {
                        for (Index j = 0; j < dimension(); ++j)
                            block(i, j) = uniform_score(uniforms(first + i, j), first + i, j);
                    }
                });
            factor_->correlate(block);
        });
    }

    /// Builds every margin's table, which `sample` otherwise does when it first pays.
    void tabulate() const {
        tabulate_where([](const Distribution&) { return true; });
        tabulated_ = true;
    }

    /// Fills the NaN in `values` with the exact quantiles of one column's `scores`.
    void finish_exactly(Index column, std::span<const double> scores, double* values) const {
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

private:
    /// 0 and 1, which Sobol points include, count as the nearest probabilities with a finite score.
    static double uniform_score(double u, Index row, Index column) {
        if (!(u >= 0 && u <= 1)) {
            throw InvalidArgument(concat("u has ", u, " at row ", row, ", column ", column,
                                         "; uniforms lie in [0, 1]"));
        }
        const Probability p = smaller_tail(u, 1 - u);
        return score_of({p.value > 0 ? p.value : epsilon / 2, p.from_top});
    }

    template <class Scores>
    void for_each_block(Rows out, const Scores& write_scores) const {
        constexpr Index values_per_block = Index{1} << 24;
        constexpr Index fewest_rows = 1024;  // for the product to run at full speed
        if (out.rows() == 0) return;
        prepare(out.rows());
        const Index block = std::max(values_per_block / dimension(), fewest_rows);
        Progress progress("sampling", out.size());
        for (Index first = 0; first < out.rows(); first += block) {
            const Rows rows(out.row(first).data(), std::min(block, out.rows() - first),
                            dimension());
            write_scores(first, rows);
            distinct_.size() == 1 ? apply_one_margin(rows, progress)
                                  : apply_margins(rows, progress);
        }
    }

    /// A discrete margin's table gives the same values as its quantile function, so it can wait
    /// until enough rows are asked for. A continuous one's cannot: a seed's draws would change in
    /// their last digits when it came.
    void prepare(Index rows) const {
        constexpr Index draws_to_repay_a_table = 24;
        if (tabulated_) return;
        const Index drawn = rows_drawn_ += rows;
        if (drawn * dimension() >= draws_to_repay_a_table * distinct_.size()) {
            tabulate();
        } else {
            tabulate_where([](const Distribution& margin) { return !margin.has_exact_table(); });
        }
    }

    template <class Wanted>
    void tabulate_where(const Wanted& wanted) const {
        std::vector<Index> columns;
        for (const Index column : distinct_.first_column) {
            const Distribution& margin = margins_[column].distribution();
            if (!margin.is_tabulated() && wanted(margin)) columns.push_back(column);
        }
        prepare_margins("tabulating margins", columns,
                        [&](Index column) { margins_[column].distribution().table(); });
    }

    void apply_margin(Index column, std::span<const double> scores, double* values) const {
        const Distribution& margin = margins_[column].distribution();
        if (!margin.is_tabulated()) {
            std::fill_n(values, scores.size(), not_a_number);
        } else if (!margin.table().evaluate(scores, values)) {
            return;
        }
        finish_exactly(column, scores, values);
    }

    void apply_one_margin(Rows rows, Progress& progress) const {
        parallel_blocks(rows.size(), values_per_task / 2, [&](Index first, Index size) {
            const std::vector<double> scores(rows.data() + first, rows.data() + first + size);
            apply_margin(0, scores, rows.data() + first);
            progress.advance(size);
        });
    }

    /// A tile at a time is turned so that each column is contiguous, and one table serves a run.
    void apply_margins(Rows rows, Progress& progress) const {
        const Index width =
            std::min(dimension(), std::max<Index>(32, values_per_task / rows.rows()));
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
            for (Index i = 0; i < tile.rows(); ++i)
                turned.row(i).segment(1, tile.cols()) = tile.row(i);
            for (Index j = 0; j < tile.cols(); ++j) {
                apply_margin(left + j,
                             {turned.col(j + 1).data(), static_cast<std::size_t>(tile.rows())},
                             turned.col(j).data());
            }
            for (Index i = 0; i < tile.rows(); ++i) tile.row(i) = turned.row(i).head(tile.cols());
            progress.advance(tile.size());
        });
    }

    Margins margins_;
    DistinctMargins distinct_;
    std::shared_ptr<const LatentFactor> factor_;
    mutable std::atomic<Index> rows_drawn_{0};
    mutable std::atomic<bool> tabulated_{false};
};

}  // namespace corvec::detail
