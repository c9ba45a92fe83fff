// See rearrange.hpp.
#pragma once

#include <algorithm>
#include <cmath>
#include <string>
#include <utility>
#include <vector>

#include "corvec/core/error.hpp"
#include "corvec/correlation/factors/latent_factor.hpp"
#include "corvec/sample/rearrange.hpp"
#include "corvec/sample/rearrangement/douglas_rachford.hpp"
#include "corvec/sample/rearrangement/score_newton.hpp"
#include "corvec/sample/rearrangement/swap_search.hpp"

namespace corvec {
namespace detail {

/// Draws from the Gaussian copula that is near `goal` for continuous margins.
inline DrawScores gaussian_scores(const Matrix& goal, Method method, Seed seed) {
    constexpr double least_eigenvalue = 1e-4;  // so that no column starts as a copy of others
    const Index d = goal.rows();
    Matrix latent = allocate(d, d);
    for (Index k = 0; k < goal.size(); ++k) latent(k) = normal_to_latent(goal(k), method);
    return [root = symmetric_power(std::move(latent), 0.5, least_eigenvalue), d, seed](Index first,
                                                                                       Rows rows) {
        Matrix normals(d, rows.rows());
        fill_normal_rows(seed, Substream::columns, first, d, {normals.data(), rows.rows(), d});
        const Matrix scores = blas::product(blas::Op::plain, root, blas::Op::plain, normals);
        std::copy_n(scores.data(), scores.size(), rows.data());
    };
}

/// Improves on `order`, and leaves the best that it finds there.
inline void search(ReorderableTable& table, const FeasibleTarget& goal, Seed seed,
                   RowNumbers& order) {
    const auto finish = [&](RowNumbers& found, Matrix errors) {
        return goal.loss(errors) > 0 ? SwapSearch(table, goal, found, std::move(errors), seed).run()
                                     : 0;
    };
    table.place(order);
    Matrix errors = ScoreNewton(table, goal, order).run();
    const double loss = finish(order, std::move(errors));
    if (loss == 0 || table.method != Method::pearson || goal.doubtful()) return;
    RowNumbers other = order;
    table.place(other);
    errors = DouglasRachford(table, goal, other).run();
    // Where ties are the obstacle it ends far behind, and more swaps would only repeat the first.
    if (goal.loss(errors) < 10 * loss && finish(other, std::move(errors)) < loss) {
        order = std::move(other);
    }
}

/// Turns rows by position into each row's source in x, and writes what those sources hold.
inline void trace_sources(const StridedTable& x, RowNumbers& order, Matrix& values) {
    sort_columns(x.rows, x.cols, [&](Index j, RowSorter& sorter) {
        const std::vector<std::int32_t> rows(&order(0, j), &order(0, j) + x.rows);
        std::vector<std::int32_t> sources(x.rows);
        sorter.sort(x.rows, [&](Index row) { return x(row, j); }, sources.data());
        for (Index p = 0; p < x.rows; ++p) {
            order(rows[p], j) = sources[p];
            values(rows[p], j) = x(sources[p], j);
        }
    });
}

CORVEC_INLINE Reordering reorder(const StridedTable& x, const ConstMatrixRef& target, Method method,
                                 Seed seed, const RearrangeOptions& options,
                                 const DrawScores& start) {
    require(method != Method::latent,
            "method must be pearson, spearman or kendall: latent correlations are not observed");
    const double tol = options.tol.value_or(1);
    require(tol > 0 && std::isfinite(tol), "tol must be positive, not ", tol);
    require_rankable(x.rows);
    const auto n = static_cast<double>(x.rows);
    const auto d = static_cast<double>(x.cols);
    require_memory(32 * n * d + 72 * d * d + 48 * n,
                   concat("rearranging ", x.rows, " x ", x.cols, " values"),
                   "use fewer rows or columns");
    Reordering found{allocate<RowNumbers>(x.rows, x.cols), {Matrix(0, x.cols)}};
    if (x.rows == 0) return found;

    const Progress progress("rearranging", 0);
    RowNumbers& order = found.sources;
    ReorderableTable table(x, method);
    const FeasibleTarget goal(table, target, options.tol);
    draw_order(start ? start : gaussian_scores(goal.matrix(), method, seed), table.values, order);
    search(table, goal, seed, order);

    // The verdict is the estimator's, on the values themselves.
    Rearranged& result = found.result;
    trace_sources(x, order, table.values);
    goal.judge(target, ReorderableTable::measured(table.values, method), result);
    if (result.shortfall) {
        Shortfall& pair = *result.shortfall;
        goal.explain(table, pair);
        if (options.strict) {
            fail({ErrorKind::target_missed, pair.row, pair.column, "corr"},
                 pair.describe(std::to_string(pair.row), std::to_string(pair.column)));
        }
    }
    result.values = std::move(table.values);
    return found;
}

}  // namespace detail

CORVEC_INLINE Rearranged rearrange(const ConstMatrixRef& x, const ConstMatrixRef& corr,
                                   Method method, Seed seed, const RearrangeOptions& options) {
    using namespace detail;
    check_symmetric(corr, "corr", Entries::correlations);
    require(corr.rows() == x.cols() && x.cols() > 0, "corr is ", corr.rows(), " x ", corr.rows(),
            ", but x has ", x.cols(), " columns");
    for (Index j = 0; j < x.cols(); ++j) {
        for (Index i = 0; i < x.rows(); ++i) {
            if (method == Method::pearson ? std::isfinite(x(i, j)) : !std::isnan(x(i, j))) continue;
            const auto kind =
                std::isnan(x(i, j)) ? ErrorKind::missing_value : ErrorKind::not_finite;
            fail({kind, i, j, "x"}, "x has ", x(i, j), " at row ", i, ", column ", j,
                 ", so its correlations are undefined; fill it, or drop its row");
        }
    }
    return reorder({x.data(), x.rows(), x.cols(), 1, x.outerStride()}, corr, method, seed, options)
        .result;
}

}  // namespace corvec
