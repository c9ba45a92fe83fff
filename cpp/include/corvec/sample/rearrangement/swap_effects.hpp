// What swapping two values of one column does to its correlations with the others.
#pragma once

#include <algorithm>
#include <cmath>
#include <cstdint>
#include <numeric>
#include <vector>

#include "corvec/core/blas.hpp"
#include "corvec/sample/rearrangement/reorderable_table.hpp"

namespace corvec::detail {

/// Swaps in one column, whose rows by position are `order`. With errors e and weights w, a swap
/// that changes the correlations by c lowers the sum of w e^2 by its *gain*, the sum of w c (2e -
/// c).
class SwapEffects {
public:
    SwapEffects(const ReorderableTable& table, Index column, const std::int32_t* order,
                const double* errors, const double* weights)
        : table_(table), j_(column), order_(order), errors_(errors), weights_(weights) {}

    /// The gain of swapping positions p < q. `changes` gets c.
    double gain(Index p, Index q, std::vector<double>& changes) const {
        table_.method == Method::kendall ? score_changes(p, q, changes)
                                         : product_changes(p, q, changes);
        changes[j_] = 0;
        double sum = 0;
        for (Index i = 0; i < table_.cols(); ++i) {
            changes[i] *= units(i);
            sum += weights_[i] * changes[i] * (2 * errors_[i] - changes[i]);
        }
        return sum;
    }

    /// The gains of all swaps among increasing `positions`, below the diagonal.
    Matrix gains(const std::vector<Index>& positions) const {
        return table_.method == Method::kendall ? score_gains(positions) : product_gains(positions);
    }

private:
    double units(Index i) const { return table_.column(i).unit * table_.column(j_).unit; }
    double value(Index p, Index i) const { return table_.values(order_[p], i); }

    void product_changes(Index p, Index q, std::vector<double>& changes) const {
        const double rise = value(q, j_) - value(p, j_);
        for (Index i = 0; i < table_.cols(); ++i) changes[i] = rise * (value(p, i) - value(q, i));
    }

    /// The sum of w c^2 is a squared distance between two rows, which one product gives for all.
    Matrix product_gains(const std::vector<Index>& positions) const {
        constexpr double digits = 1 << 18;  // whole numbers again, for an exact product
        const Index m = std::ssize(positions);
        Matrix rows(m, table_.cols());
        std::vector<double> pulls(m);
        double largest = 0;
        for (Index i = 0; i < table_.cols(); ++i) {
            const double pull = weights_[i] * errors_[i] * units(i);
            const double scale = i == j_ ? 0 : std::sqrt(weights_[i]) * units(i);
            for (Index a = 0; a < m; ++a) {
                const double x = value(positions[a], i);
                pulls[a] += pull * x;
                rows(a, i) = scale * x;
                largest = std::max(largest, std::abs(rows(a, i)));
            }
        }
        const double grid = largest > 0 ? largest / digits : 1;
        for (Index k = 0; k < rows.size(); ++k) rows(k) = std::rint(rows(k) * (1 / grid));
        Matrix result(m, m);
        blas::syrk(blas::Op::plain, rows, result);
        std::vector<double> own(m);
        std::vector<double> lengths(m);
        for (Index a = 0; a < m; ++a) {
            own[a] = value(positions[a], j_);
            lengths[a] = result(a, a);
        }
        for (Index a = 0; a < m; ++a) {
            for (Index b = a + 1; b < m; ++b) {
                const double rise = own[b] - own[a];
                const double distance = square(grid) * (lengths[a] + lengths[b] - 2 * result(b, a));
                result(b, a) = rise * (2 * (pulls[a] - pulls[b]) - rise * distance);
            }
        }
        return result;
    }

    /// Only rows at the two levels, or between them, change sides: the former by half.
    void score_changes(Index p, Index q, std::vector<double>& changes) const {
        const Index outer_begin = table_.level_begin(j_, p);
        const Index inner_begin = table_.level_end(j_, p);
        const Index inner_end = table_.level_begin(j_, q);
        const Index outer_end = table_.level_end(j_, q);
        for (Index i = 0; i < table_.cols(); ++i) {
            const double* x = table_.values.data() + i * table_.rows();
            const double rising = value(p, i);
            const double falling = value(q, i);
            const auto sum = [&](Index first, Index last) {
                Index total = 0;
                for (Index k = first; k < last; ++k) {
                    const double other = x[order_[k]];
                    total += Index{rising > other} - Index{rising < other} -
                             Index{falling > other} + Index{falling < other};
                }
                return static_cast<double>(total);
            };
            changes[i] = rising == falling
                             ? 0
                             : sum(outer_begin, inner_begin) + 2 * sum(inner_begin, inner_end) +
                                   sum(inner_end, outer_end);
        }
    }

    Matrix score_gains(const std::vector<Index>& positions) const {
        const Index m = std::ssize(positions);
        Matrix result(m, m);
        std::fill_n(result.data(), result.size(), 0.0);
        Counts counts(table_, j_, positions);
        for (Index i = 0; i < table_.cols(); ++i) {
            if (i == j_ || units(i) == 0) continue;
            counts.tabulate(table_.values.data() + i * table_.rows(), order_);
            const double unit = units(i);
            const double weight = weights_[i];
            const double twice_error = 2 * errors_[i];
            for (Index a = 0; a < m; ++a) {
                for (Index b = a + 1; b < m; ++b) {
                    const double change = unit * counts.change(a, b);
                    result(b, a) += weight * change * (twice_error - change);
                }
            }
            checkpoint();
        }
        return result;
    }

    /// For m candidates and another column x, in O(n + m^2): entry (a, b) is the part of Kendall's
    /// score that row a would have at the level of row b, up to terms that cancel in a swap.
    class Counts {
    public:
        Counts(const ReorderableTable& table, Index j, const std::vector<Index>& positions)
            : positions_(positions),
              n_(table.rows()),
              m_(std::ssize(positions)),
              begins_(m_),
              ends_(m_),
              below_(2 * n_ + 1),
              places_(m_),
              sums_(m_),
              table_(m_, m_),
              own_(m_) {
            for (Index a = 0; a < m_; ++a) {
                const bool same_level = a > 0 && positions[a] < ends_[a - 1];
                begins_[a] = same_level ? begins_[a - 1] : table.level_begin(j, positions[a]);
                ends_[a] = same_level ? ends_[a - 1] : table.level_end(j, positions[a]);
            }
        }

        /// x holds centred, doubled mid-ranks, which lie strictly between -n and n.
        void tabulate(const double* x, const std::int32_t* order) {
            const auto key = [&](Index p) { return static_cast<Index>(x[order[p]]) + n_; };
            std::ranges::fill(below_, 0);
            for (const Index p : positions_) ++below_[key(p) + 1];
            std::partial_sum(below_.begin(), below_.end(), below_.begin());
            for (Index a = 0; a < m_; ++a) places_[a] = below_[key(positions_[a])];

            // A row adds 2 to the candidates above it and 1 to those tied with it. It counts once
            // when the sweep reaches its level, and once more when the sweep leaves it.
            tally_.assign(m_ + 1, 0);
            const auto count = [&](Index first, Index last, std::int64_t times) {
                for (Index p = first; p < last; ++p) {
                    tally_[below_[key(p)]] += times;
                    tally_[below_[key(p) + 1]] += times;
                }
            };
            for (Index b = 0, done = 0; b < m_; ++b) {
                if (done < ends_[b]) {
                    count(done, begins_[b], 2);
                    count(begins_[b], ends_[b], 1);
                    std::partial_sum(tally_.begin(), tally_.end() - 1, sums_.begin());
                    count(begins_[b], ends_[b], 1);
                    done = ends_[b];
                }
                for (Index a = 0; a < m_; ++a)
                    table_(a, b) = static_cast<double>(sums_[places_[a]]);
                own_[b] = table_(b, b);
            }
        }

        double change(Index a, Index b) const {
            return table_(a, b) - own_[a] + table_(b, a) - own_[b];
        }

    private:
        const std::vector<Index>& positions_;
        Index n_, m_;
        std::vector<Index> begins_, ends_;  ///< of each candidate's level
        std::vector<std::int32_t> below_;   ///< for each key, how many candidates have less
        std::vector<Index> places_;         ///< the same, for each candidate's key
        std::vector<std::int64_t> tally_, sums_;
        Matrix table_;
        std::vector<double> own_;
    };

    const ReorderableTable& table_;
    Index j_;
    const std::int32_t* order_;
    const double* errors_;
    const double* weights_;
};

}  // namespace corvec::detail
