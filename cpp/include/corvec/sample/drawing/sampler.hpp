// From a seed to draws: normals, the factor's product, and each margin's table.
#pragma once

#include <atomic>
#include <memory>
#include <span>
#include <utility>

#include "corvec/core/config.hpp"
#include "corvec/core/parallel.hpp"
#include "corvec/correlation/factors/latent_factor.hpp"
#include "corvec/margins/distribution.hpp"
#include "corvec/sample/drawing/destination.hpp"

namespace corvec::detail {

/// Two steps make a block of rows: writing its scores, and turning them into draws. Where the
/// factor allows, each thread takes both on a small block of its own. Otherwise all the threads
/// take each step on a large one, because OpenMP's and BLAS's must not nest and every hand-over
/// between them costs.
class Sampler {
public:
    Sampler(Margins margins, std::shared_ptr<const LatentFactor> factor)
        : margins_(std::move(margins)), distinct_(margins_), factor_(std::move(factor)) {}
    Index dimension() const { return std::ssize(margins_); }
    const Margins& margins() const { return margins_; }
    const DistinctMargins& distinct() const { return distinct_; }
    const LatentFactor& factor() const { return *factor_; }

    /// Throws unless the rows exist in a stream.
    CORVEC_INLINE void check_rows(Index start, Index count) const;
    CORVEC_INLINE void sample(Seed seed, Index start, const Destination& out) const;

    /// Draws from the scores that `write_scores(first, rows)` gives for each block, perhaps in a
    /// task.
    CORVEC_INLINE void fill(const Destination& out,
                            FunctionRef<void(Index, Rows)> write_scores) const;

    /// `uniforms` may be the output's own memory. The t copula takes one more column, for the
    /// scale.
    CORVEC_INLINE void transform(const ConstRowMatrixRef& uniforms, Rows out) const;

    /// Builds every margin's table, which `sample` otherwise does when it first pays.
    CORVEC_INLINE void tabulate() const;

    /// Fills the NaN in `values` with the exact quantiles of one column's `scores`.
    CORVEC_INLINE void finish_exactly(Index column, std::span<const double> scores,
                                      double* values) const;

private:
    /// 0 and 1, which Sobol points include, count as the nearest probabilities with a finite score.
    static CORVEC_INLINE double uniform_score(double u, Index row, Index column);

    /// A discrete margin's table gives the same values as its quantile function, so it can wait
    /// until enough rows are asked for. A continuous one's cannot: a seed's draws would change in
    /// their last digits when it came.
    CORVEC_INLINE void prepare(Index rows) const;
    CORVEC_INLINE void tabulate_where(FunctionRef<bool(const Distribution&)> wanted) const;
    CORVEC_INLINE void apply_margin(Index column, std::span<const double> scores,
                                    double* values) const;

    /// Turns the scores of the rows from `first` on into draws, in place, and hands them to `out`.
    CORVEC_INLINE void to_draws(Index first, Rows scores, const Destination& out,
                                Progress& progress) const;

    /// `tile` has a row in each column, from the model's column `left` on. It is turned so that
    /// each of the model's columns is contiguous, and one table serves a run.
    CORVEC_INLINE void apply_margins(Index left, View<double> tile, double* space) const;

    Margins margins_;
    DistinctMargins distinct_;
    std::shared_ptr<const LatentFactor> factor_;
    mutable std::atomic<Index> rows_drawn_{0};
    mutable std::atomic<bool> tabulated_{false};
};

}  // namespace corvec::detail

#ifndef CORVEC_COMPILED
#include "corvec/sample/drawing/sampler.ipp"
#endif
