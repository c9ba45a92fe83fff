// The second stage of a rearrangement: chosen swaps, for what ties, few rows or outliers leave.
//
// It descends on a weighted sum of squared errors, a column at a time. An entry's weight grows
// while it is past its tolerance, which favours the worst entries and lifts the search out of local
// minima. Among about 2 sqrt(n) promising rows every swap is weighed, so a visit costs O(n d).
#pragma once

#include <algorithm>
#include <array>
#include <cmath>
#include <cstdint>
#include <numeric>
#include <random>
#include <tuple>
#include <utility>
#include <vector>

#include "corvec/core/blas.hpp"
#include "corvec/sample/rearrangement/feasible_target.hpp"
#include "corvec/sample/rearrangement/swap_effects.hpp"

namespace corvec::detail {

class SwapSearch {
public:
    SwapSearch(ReorderableTable& table, const FeasibleTarget& goal, RowNumbers& order,
               Matrix errors, Seed seed)
        : table_(table),
          goal_(goal),
          best_(order),
          order_(order),
          errors_(std::move(errors)),
          weights_(table.cols(), table.cols()),
          changes_(table.cols()),
          candidates_(std::clamp<Index>(std::lround(2 * std::sqrt(table.rows())), 64, 512)),
          random_(seed.low ^ seed.high) {
        std::fill_n(weights_.data(), weights_.size(), 1.0);
    }

    /// Leaves the best order that it met in the one that it was given, and returns its loss.
    double run() {
        Plateau plateau(goal_.loss(errors_));
        bool is_close = goal_.is_close(errors_);
        while (!plateau.reached()) {
            const std::vector<Push> pushes = choose_pushes();
            apply(pushes, 1);
            sweep();
            apply(pushes, -1);
            if (plateau.record(goal_.loss(errors_), share_of_patience(is_close))) {
                best_ = order_;
                is_close = goal_.is_close(errors_);
            }
            if (!goal_.doubtful()) reweigh();
        }
        return plateau.best();
    }

private:
    /// An amount by which one entry's error is misstated for a sweep.
    struct Push {
        Index row, column;
        double amount;
    };

    /// What the last sweep used. A search that is near its goal is worth the longest wait.
    double share_of_patience(bool is_close) {
        const double seconds = goal_.doubtful() ? 0.05 : is_close ? 2 : 0.2;
        const double fewest_rounds = goal_.doubtful() ? 1 : is_close ? 8 : 2;
        const double most_rounds = is_close ? 4096 : 512;
        return std::clamp(std::exchange(nanoseconds_, 0) / (1e9 * seconds), 1 / most_rounds,
                          1 / fewest_rounds);
    }

    bool misses(Index j) const {
        for (Index i = 0; i < table_.cols(); ++i) {
            if (goal_.excess(errors_(i, j), i, j) > 0) return true;
        }
        return false;
    }

    /// Visits each column that has an entry past its tolerance.
    void sweep() {
        const Index d = table_.cols();
        const Index batch = std::clamp<Index>(d / 8, 1, 32);
        std::vector<Index> columns;
        for (Index next = 0; next < d;) {
            for (columns.clear(); next < d && std::ssize(columns) < batch; ++next) {
                if (table_.column(next).levels > 1 && misses(next)) columns.push_back(next);
            }
            const Matrix slopes = slopes_of(columns);
            for (Index k = 0; k < std::ssize(columns); ++k) {
                visit(columns[k], choose(columns[k], slopes.data() + k * slopes.rows()));
                checkpoint();
            }
        }
    }

    /// For each of `columns`, how much each row would gain from a larger value, in any scale.
    Matrix slopes_of(const std::vector<Index>& columns) const {
        constexpr double digits = 1 << 10;  // whole numbers, for an exact product
        const Index d = table_.cols();
        Matrix pulls(d, std::ssize(columns));
        for (Index k = 0; k < pulls.cols(); ++k) {
            double largest = 0;
            for (Index i = 0; i < d; ++i) {
                pulls(i, k) = weights_(i, columns[k]) * errors_(i, columns[k]) *
                              table_.column(i).inverse_length;
                largest = std::max(largest, std::abs(pulls(i, k)));
            }
            if (largest == 0) continue;
            for (Index i = 0; i < d; ++i) pulls(i, k) = std::rint(pulls(i, k) / largest * digits);
        }
        return blas::product(blas::Op::plain, table_.values, blas::Op::plain, pulls);
    }

    /// Where stretches of whole levels end. They are short in rows and in value, so that an
    /// outlier, which can do what no other row can, has one to itself.
    std::vector<Index> stretch_ends(Index j) const {
        const Index n = table_.rows();
        const auto sorted = table_.sorted(j);
        const Index parts = candidates_ / 4;
        const Index widest = (Index{sorted.back()} - sorted.front()) / parts;
        std::vector<Index> ends;
        for (Index first = 0, p = 1; p <= n; ++p) {
            if (p < n && sorted[p] == sorted[p - 1]) continue;
            if (p < n && (p - first) * parts < n && Index{sorted[p]} - sorted[first] <= widest) {
                continue;
            }
            ends.push_back(first = p);
        }
        return ends;
    }

    /// The most candidates from one stretch, given that short ones leave theirs to the others.
    Index share_of_each(const std::vector<Index>& ends) const {
        std::vector<Index> sizes(ends.size());
        std::adjacent_difference(ends.begin(), ends.end(), sizes.begin());
        std::ranges::sort(sizes);
        Index left = candidates_;
        Index stretches = std::ssize(sizes);
        for (const Index size : sizes) {
            if (size * stretches > left) break;
            left -= size;
            --stretches;
        }
        return std::max<Index>(left / stretches, 2);
    }

    /// The positions to try: in each stretch, the rows keenest to rise and to fall. Noise in the
    /// slopes lets in other rows at times, since the keenest are alike and move many entries.
    std::vector<Index> choose(Index j, const double* slopes) {
        const Index n = table_.rows();
        std::vector<Index> positions;
        if (n <= candidates_) {
            positions.resize(n);
            std::iota(positions.begin(), positions.end(), 0);
            return positions;
        }
        constexpr std::array<double, 4> noises{1e-3, 0.3, 1, 10};
        const double spread =
            std::sqrt(std::inner_product(slopes, slopes + n, slopes, 0.0) / static_cast<double>(n));
        const double noise = noises[random_() % noises.size()] * spread * 0x1p-63;
        const std::vector<Index> ends = stretch_ends(j);
        const Index share = share_of_each(ends);
        std::vector<std::pair<double, Index>> keys;
        Index first = 0;
        for (const Index last : ends) {
            keys.clear();
            for (Index p = first; p < last; ++p) {
                keys.emplace_back(slopes[order_(p, j)] + noise * static_cast<double>(random_()), p);
            }
            if (last - first > share) {
                // The least level can only rise, and the greatest only fall.
                const bool one_level = table_.sorted(j)[first] == table_.sorted(j)[last - 1];
                const Index falling = one_level && first == 0  ? 0
                                      : one_level && last == n ? share
                                                               : share / 2;
                const auto rising = keys.end() - (share - falling);
                std::nth_element(keys.begin(), keys.begin() + falling, keys.end());
                std::nth_element(keys.begin() + falling, rising, keys.end());
                keys.erase(keys.begin() + falling, rising);
            }
            for (const auto& key : keys) positions.push_back(key.second);
            first = last;
        }
        std::ranges::sort(positions);
        return positions;
    }

    SwapEffects effects_in(Index j) {
        return {table_, j, &order_(0, j), &errors_(0, j), &weights_(0, j)};
    }

    /// Takes each candidate's best swap, the greatest gain first, if it still gains.
    void visit(Index j, const std::vector<Index>& positions) {
        const SwapEffects effects = effects_in(j);
        const Matrix gains = effects.gains(positions);
        const auto sorted = table_.sorted(j);
        std::vector<std::tuple<double, Index, Index>> offers;
        for (Index a = 0; a + 1 < gains.cols(); ++a) {
            const double* column = gains.data() + a * gains.rows();
            const double* best = std::max_element(column + a + 1, column + gains.rows());
            const Index p = positions[a];
            const Index q = positions[best - column];
            if (*best > 0 && sorted[p] != sorted[q]) offers.emplace_back(-*best, p, q);
        }
        std::ranges::sort(offers);
        const bool kendall = table_.method == Method::kendall;
        const auto d = static_cast<double>(table_.cols());
        nanoseconds_ += (table_.rows() + gains.size() / 4.0) * (20 + d * (kendall ? 8 : 0.3));
        // Checking an offer for Kendall takes a pass over the rows between.
        Index refusals_left = kendall ? 4 : std::ssize(offers);
        std::vector<Index> used;
        for (const auto& [loss, p, q] : offers) {
            if (std::ranges::count(used, q) + std::ranges::count(used, p) > 0) continue;
            if (kendall) nanoseconds_ += 2 * d * static_cast<double>(q - p);
            if (effects.gain(p, q, changes_) > 0) {
                exchange(j, p, q);
                used.insert(used.end(), {p, q});
            } else if (--refusals_left == 0) {
                break;
            }
            checkpoint();
        }
    }

    /// Makes the swap whose effect is in `changes_`.
    void exchange(Index j, Index p, Index q) {
        std::swap(table_.values(order_(p, j), j), table_.values(order_(q, j), j));
        std::swap(order_(p, j), order_(q, j));
        for (Index i = 0; i < table_.cols(); ++i) errors_(j, i) = errors_(i, j) -= changes_[i];
    }

    void reweigh() {
        constexpr double growth = 1.3;
        constexpr double decay = 0.98;
        constexpr double heaviest = 1e4;
        for (Index j = 0; j < table_.cols(); ++j) {
            for (Index i = 0; i < table_.cols(); ++i) {
                const double factor = goal_.excess(errors_(i, j), i, j) > 0 ? growth : decay;
                weights_(i, j) = std::clamp(weights_(i, j) * factor, 1.0, heaviest);
            }
        }
    }

    /// An entry that no single swap improves, as between two sparse columns, gains nothing from its
    /// weight. Pushed away, it comes back by other swaps. Many such entries mean that the goal is
    /// out of reach, and are left alone.
    std::vector<Push> choose_pushes() {
        constexpr double stuck_weight = 100;
        std::vector<Push> pushes;
        Index stuck = 0;
        for (Index j = 0; j < table_.cols(); ++j) {
            for (Index i = 0; i < j; ++i) {
                if (weights_(i, j) < stuck_weight || goal_.excess(errors_(i, j), i, j) == 0)
                    continue;
                if (++stuck > table_.cols()) return {};
                if (random_() % 4 != 0) continue;
                const double sign = random_() % 2 == 0 ? 1 : -1;
                const auto doublings = static_cast<int>(1 + random_() % 5);
                pushes.push_back({i, j, sign * std::ldexp(errors_(i, j), doublings)});
            }
        }
        return pushes;
    }

    void apply(const std::vector<Push>& pushes, double sign) {
        for (const auto& [i, j, amount] : pushes) errors_(j, i) = errors_(i, j) += sign * amount;
    }

    ReorderableTable& table_;
    const FeasibleTarget& goal_;
    RowNumbers& best_;
    RowNumbers order_;
    Matrix errors_;
    Matrix weights_;
    std::vector<double> changes_;
    Index candidates_;
    std::mt19937_64 random_;
    double nanoseconds_ = 0;  ///< an estimate of the sweep's work
};

}  // namespace corvec::detail
