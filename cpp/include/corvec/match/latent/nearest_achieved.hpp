// The valid latent matrix whose achieved correlations are nearest to the target.
//
// It minimises the sum over the pairs of (r_ij(rho_ij) - target_ij)^2, where r_ij is a pair's
// curve. The nearest latent matrix is that one only if all curves are equally steep. Those of
// sparse counts are nearly flat, so noise in a target becomes a large latent entry that means
// little, and the latent distance would bend every other entry to suit it.
#pragma once

#include <algorithm>
#include <cmath>
#include <utility>
#include <vector>

#include "corvec/core/memory.hpp"
#include "corvec/match/latent/achieved_loss.hpp"
#include "corvec/repair/nearest.hpp"
#include "corvec/repair/root_descent.hpp"

namespace corvec::detail {

/// Flat curves can leave the loss several minima, and up to here a second start costs little.
inline constexpr Index most_for_two_starts = 128;

/// A few pairs of a matched matrix, which tell whether its repair could have been much better.
class RepairWitnesses {
public:
    /// An even sample, and each column's strongest pair, which may hold most of the error.
    explicit RepairWitnesses(const Matrix& matched) {
        constexpr Index wanted = 8192;  // which gives the sums to a few percent
        constexpr Index prime = 7919;   // staggers the columns' first rows
        const Index d = matched.rows();
        const Index stride = ceil_div(pair_count(d), wanted);
        for (Index j = 0; j + 1 < d; ++j) {
            const double* column = &matched(0, j);
            const Index strongest = std::ranges::max_element(column + j + 1, column + d, {},
                                                             [](double x) { return std::abs(x); }) -
                                    column;
            witnesses_.push_back({strongest, j, column[strongest], 1});
            for (Index i = j + 1 + j * prime % stride; i < d; i += stride) {
                if (i != strongest)
                    witnesses_.push_back({i, j, column[i], static_cast<double>(stride)});
            }
        }
    }

    /// Whether another valid matrix might lower the sum of squared errors by `least_gain`.
    ///
    /// Any valid change c of the matched matrix has c . n >= n . n, where n is the nearest one. So
    /// by Cauchy-Schwarz, with squared slopes w, the sum of w c^2 is at least
    /// (sum of n^2)^2 / (sum of n^2 / w).
    [[nodiscard]] bool leave_room(const Columns& columns, const ConstMatrixRef& target,
                                  const Matrix& nearest) const {
        constexpr double least_gain = 0.02;
        constexpr Index pairs_per_task = 1024;
        std::vector<Terms> terms(witnesses_.size());
        parallel_blocks(std::ssize(terms), pairs_per_task, [&](Index first, Index size) {
            for (Index k = first; k < first + size; ++k) {
                const auto [i, j, matched, count] = witnesses_[k];
                terms[k] = terms_of(columns.pair(i, j), target(i, j), matched, nearest(i, j));
            }
        });
        double plain = 0;
        double weighted = 0;
        double divided = 0;
        double loss = 0;
        double largest = 0;
        for (std::size_t k = 0; k < terms.size(); ++k) {
            const double squared = witnesses_[k].count * square(terms[k].change);
            plain += squared;
            weighted += squared * terms[k].weight;
            divided += squared / terms[k].weight;
            loss += witnesses_[k].count * square(terms[k].error);
            largest = std::max(largest, terms[k].error);
        }
        return largest > tied_accuracy && weighted - square(plain) / divided > least_gain * loss;
    }

private:
    /// A pair's n and w above, and its error after the repair.
    struct Terms {
        double change;
        double weight;
        double error;
    };

    static Terms terms_of(const Pair& pair, double target, double matched, double rho) {
        constexpr double secant = 0.01;  // a shorter one would show the curve's own error
        constexpr double least_weight = 1e-12;
        const double change = rho - matched;
        const double shortest = std::min(secant, (1 - std::abs(rho)) / 2 + continuous_accuracy);
        const double other =
            std::abs(change) > shortest ? matched : rho - std::copysign(shortest, rho);
        const double achieved = pair.achieved(rho);
        const double slope = std::abs((achieved - pair.achieved(other)) / (rho - other));
        const double error = std::abs(achieved - target);
        // A target beyond its bound pulls harder.
        const double beyond =
            std::abs(matched) == 1 ? std::max(error - slope * std::abs(change), 0.0) : 0;
        return {pair.has_constant() ? 0 : change,
                std::max(slope * (slope + beyond / std::abs(rho - other)), least_weight), error};
    }

    struct Witness {
        Index row;
        Index column;
        double matched;
        double count;  ///< of the pairs that it stands for
    };
    std::vector<Witness> witnesses_;
};

/// Descends on the achieved errors. Constant columns stay out of it, and uncorrelated.
class AchievedRepair {
public:
    AchievedRepair(const Columns& columns, const ConstMatrixRef& target)
        : all_(columns),
          target_(target),
          places_(varying_places(columns)),
          varying_(columns.subset(places_)),
          scales_(varying_.size()) {
        constexpr double least_scale = 1e-2;  // a flatter column would take unbounded steps
        parallel_blocks(varying_.size(), columns_per_task, [&](Index first, Index size) {
            for (Index j = first; j < first + size; ++j)
                scales_[j] = std::max(varying_.sensitivity(j), least_scale);
        });
    }

    /// The most memory that it takes.
    static double bytes(Index d) { return AchievedLoss::bytes(d) + RootDescent::bytes(d, d); }

    /// From where the curves' tangents at 0 meet the targets, which no flat curve leads astray.
    [[nodiscard]] RepairedLatent from_tangents() const {
        const auto require_room = [&](double bytes) {
            require_memory(bytes, "repairing a matrix of sparse counts",
                           "use repair 'clip', or Joint.fit with rank=");
        };
        const Index d = varying_.size();
        require_room(3 * 8 * square(static_cast<double>(d)));
        RootDescent descent(
            matrix_of_pairs(d, "matching",
                            [&](Index i, Index j) {
                                const double rise = target(i, j) - varying_.pair(i, j).achieved(0);
                                return std::clamp(rise / (scales_[i] * scales_[j]), -1.0, 1.0);
                            }),
            scales_);
        require_room(AchievedLoss::bytes(d) + RootDescent::bytes(d, descent.rank()));
        AchievedLoss loss(varying_, [&](Index i, Index j) { return target(i, j); });
        return finish(descent, loss);
    }

    /// From a valid latent matrix with these errors.
    [[nodiscard]] RepairedLatent from(const Matrix& latent, Matrix errors) const {
        const Index d = varying_.size();
        Matrix start =
            matrix_of(d, d, [&](Index i, Index j) { return latent(places_[i], places_[j]); });
        AchievedLoss loss(varying_, [&](Index i, Index j) { return target(i, j); });
        loss.anchor(start, [&](Index i, Index j) { return errors(places_[i], places_[j]); });
        errors = Matrix();
        RootDescent descent(std::move(start), scales_);
        return finish(descent, loss);
    }

    /// By the exact curves.
    [[nodiscard]] Matrix errors_of(const Matrix& latent) const {
        Matrix errors = matrix_of_pairs(all_.size(), "checking", [&](Index i, Index j) {
            return all_.pair(i, j).achieved(latent(i, j)) - target_(i, j);
        });
        set_diagonal(errors, 0);
        return errors;
    }

    [[nodiscard]] bool has_flat_curves() const {
        constexpr double flat_slope = 0.6;  // just below a fair coin's, 2 / pi
        return square(scales_.minCoeff()) < flat_slope;
    }

private:
    static std::vector<Index> varying_places(const Columns& columns) {
        std::vector<Index> places;
        for (Index j = 0; j < columns.size(); ++j) {
            if (!columns.pair(j, j).has_constant()) places.push_back(j);
        }
        return places;
    }

    [[nodiscard]] double target(Index i, Index j) const { return target_(places_[i], places_[j]); }

    RepairedLatent finish(RootDescent& descent, AchievedLoss& loss) const {
        const Progress progress("repair", 0);
        const Index d = all_.size();
        descent.minimise([&](Matrix& latent) { return loss(latent); },
                         square(continuous_accuracy) * static_cast<double>(pair_count(d)));
        const double ridge = NearestOptions().min_eigenvalue;
        Matrix root = descent.root();
        scale(View(root), std::sqrt(1 - ridge));
        const Index rank = root.cols();
        const Index constants = d - varying_.size();
        Matrix whole = Matrix::Zero(d, rank + constants);
        for_each_entry(root, [&](Index i, Index k) { whole(places_[i], k) = root(i, k); });
        for (Index j = 0, k = rank; j < d; ++j) {
            if (all_.pair(j, j).has_constant()) whole(j, k++) = std::sqrt(1 - ridge);
        }
        Matrix matrix = allocate(d, d);
        blas::syrk(blas::Op::plain, View(whole).leftCols(rank), matrix);
        set_diagonal(matrix, 1);
        mirror_lower(matrix);
        return {std::move(matrix), 2 * whole.cols() > d ? Matrix() : std::move(whole), ridge};
    }

    const Columns& all_;
    const ConstMatrixRef& target_;
    std::vector<Index> places_;
    Columns varying_;
    Vector scales_;
};

/// Repairs a matched matrix: by the latent distance, and on from there if that leaves room.
inline RepairedLatent nearest_achieved(const Columns& columns, const ConstMatrixRef& target,
                                       Matrix&& matched) {
    const RepairWitnesses witnesses(matched);
    RepairedLatent best = repair_latent(std::move(matched), Repair::nearest);
    if (!witnesses.leave_room(columns, target, best.matrix)) return best;
    const Index d = columns.size();
    if (d > most_for_two_starts && AchievedRepair::bytes(d) > available_memory()) return best;
    const AchievedRepair repair(columns, target);
    Matrix errors = repair.errors_of(best.matrix);
    double least = row_squares(errors).sum();
    constexpr double least_gain = 1e-6;  // keeps rounding from choosing between equal ends
    const auto offer = [&](RepairedLatent candidate) {
        const double error = row_squares(repair.errors_of(candidate.matrix)).sum();
        if (!(error < (1 - least_gain) * least)) return;
        least = error;
        best = std::move(candidate);
    };
    offer(repair.from(best.matrix, std::move(errors)));
    if (d <= most_for_two_starts && repair.has_flat_curves()) offer(repair.from_tangents());
    return best;
}

}  // namespace corvec::detail
