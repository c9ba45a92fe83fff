// Half the sum of squared errors of the achieved correlations, cheaply enough to be minimised.
//
// A curve is evaluated only at the nodes of a fixed grid, and a pair keeps the four around its
// present place, for a cubic. Most steps then need no evaluation at all. The grid is even in
// u = sqrt(1 + rho) - sqrt(1 - rho), in which curves are smooth up to both ends.
#pragma once

#include <algorithm>
#include <array>
#include <cmath>
#include <numbers>
#include <vector>

#include "corvec/core/symmetric.hpp"
#include "corvec/match/curves/interpolation.hpp"
#include "corvec/match/latent/columns.hpp"
#include "corvec/match/report_types.hpp"

namespace corvec::detail {

class AchievedLoss {
public:
    static double bytes(Index d) { return sizeof(Patch) * static_cast<double>(pair_count(d)); }

    /// `target(i, j)` is for i > j.
    template <class Target>
    AchievedLoss(const Columns& columns, const Target& target)
        : columns_(columns), patches_(pair_count(columns.size())) {
        for (int k = 0; k <= cells; ++k) {
            const double u = (k - cells / 2.0) * spacing;
            nodes_[k] = k % cells == 0 ? std::copysign(1, u) : u * std::sqrt(1 - u * u / 4);
        }
        for_each_below_diagonal(columns.size(), [&](Index i, Index j) {
            patch_of(i, j).goal = static_cast<float>(target(i, j));
        });
    }

    /// Shifts each pair's cubics to give the exact error at `latent`, for a repair so slight that
    /// their own error would count. `error(i, j)` is that exact error.
    template <class Error>
    void anchor(const Matrix& latent, const Error& error) {
        for_each_below_diagonal(columns_.size(), [&](Index i, Index j) {
            patch_of(i, j).goal = static_cast<float>(curve(i, j, latent(i, j)).value - error(i, j));
        });
    }

    /// An EntryLoss.
    double operator()(Matrix& latent) {
        Vector sums = Vector::Zero(latent.cols());
        for_each_below_diagonal(latent.cols(), [&](Index i, Index j) {
            const auto [value, slope] = curve(i, j, latent(i, j));
            const double error = value - patch_of(i, j).goal;
            sums[j] += square(error);
            latent(i, j) = latent(j, i) = error * slope;
        });
        return sums.sum() / 2;
    }

private:
    /// Odd, so that rounding cannot choose the cell of an exact 0.
    static constexpr int cells = 33;
    static constexpr double spacing = 2 * std::numbers::sqrt2 / cells;

    struct Patch {
        std::array<float, 4> values{};
        int first = -4;  ///< the node of the first value
        float goal = 0;
    };

    Patch& patch_of(Index i, Index j) {
        return patches_[j * columns_.size() - pair_count(j + 2) + i];
    }

    void move(Index i, Index j, int first) {
        Patch& patch = patch_of(i, j);
        const Patch old = patch;
        const Pair pair = columns_.pair(i, j);
        for (int k = 0; k < 4; ++k) {
            const int known = first + k - old.first;
            patch.values[k] = known >= 0 && known < 4
                                  ? old.values[known]
                                  : static_cast<float>(pair.achieved(nodes_[first + k]));
        }
        patch.first = first;
    }

    Tangent curve(Index i, Index j, double rho) {
        constexpr double nearest_to_end = 1e-12;  // keeps du / drho finite
        const double above = std::sqrt(std::max(1 + rho, nearest_to_end));
        const double below = std::sqrt(std::max(1 - rho, nearest_to_end));
        const double place = (above - below) * (1 / spacing) + cells / 2.0;
        const int first = stencil_start(static_cast<int>(place), 4, cells);
        const Patch& patch = patch_of(i, j);
        if (patch.first != first) move(i, j, first);
        const auto [value, rise] = interpolate_cubic(patch.values.data(), place - first);
        return {value, rise * (above + below) / (2 * spacing * above * below)};
    }

    const Columns& columns_;
    std::array<double, cells + 1> nodes_{};
    std::vector<Patch> patches_;
};

}  // namespace corvec::detail
