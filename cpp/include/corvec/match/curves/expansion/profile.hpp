// A margin as one measure of correlation sees it.
//
// Pearson's and Spearman's correlations are E h_a(Z_a) h_b(Z_b), where h(z) is the margin's
// quantile at Phi(z), or the mid-CDF of that, standardised to mean 0 and variance 1. Kendall's tau
// needs only where the cells lie and how many atoms they hold.
#pragma once

#include <algorithm>
#include <cmath>

#include "corvec/margins/distribution.hpp"
#include "corvec/match/curves/expansion/piecewise_linear.hpp"

namespace corvec::detail {

class Profile : public PiecewiseLinear {
public:
    /// Ties move Kendall's tau by about their probability, and Spearman's rho by far less.
    static constexpr double negligible_ties = 1e-5;

    /// A null `distribution` stands for any continuous one, which a rank measure cannot tell apart.
    Profile(const Distribution* distribution, Method method, CellUse use) {
        cells_ = distribution != nullptr ? distribution->cells(use) : continuous_cells();
        std::erase_if(cells_, [](const Cell& cell) { return !(cell.mass > 0); });
        cells_.back().upper = infinity;
        count_ties();
        if (method == Method::spearman) assign_mid_ranks();
        if (method != Method::kendall)
            standardise(method == Method::pearson ? distribution : nullptr);
        if (untied_ > 0) trim_tails(method);
        cells_.shrink_to_fit();
        find_ends();
    }

    /// The probability that two draws differ: the normaliser of tau-b. 0 for a constant.
    double untied() const { return untied_; }

    /// The probability of a tie within a cell that groups atoms, whose places are not known.
    double grouped_ties() const { return grouped_ties_; }

    /// A whole number of standard deviations beyond which nothing matters.
    int reach() const {
        // What lies beyond is a share of the chance that two draws differ, however small that is.
        constexpr double lost_share = 1e-6;
        const double rare = std::sqrt(-2 * std::log(lost_share * std::max(untied_, 1e-300)));
        const double outermost = std::max(-cells_.front().upper, lower_of(cells_.size() - 1));
        return static_cast<int>(std::ceil(std::max({6.0, outermost + 0.5, rare})));
    }

    Profile oriented(bool reflected) const {
        Profile result = *this;
        if (reflected) result.reflect();
        return result;
    }

private:
    /// A share of the variance in the outermost cells which shows that more lies beyond them.
    static constexpr double heavy_tail_share = 1e-8;
    /// Tails with less of the variance move a correlation by at most its root, 3e-7.
    static constexpr double negligible_variance = 1e-13;
    /// The same for ranks, which are bounded, as a share of the probability that two draws differ.
    static constexpr double negligible_mass = 1e-9;

    static Cells continuous_cells() {
        constexpr int last = 89;  // which puts the outermost knots at 5.5, with 2e-8 beyond
        Cells cells;
        double lower = -infinity;
        for (int i = 1 - last; i <= last; ++i) {
            const double upper = i == last ? infinity : 2 * cell_width * i;
            cells.push_back({upper, normal_mass(lower, upper), infinity});
            lower = upper;
        }
        return cells;
    }

    void count_ties() {
        // 1 - mass is summed from the other cells for the heaviest one, where it would cancel.
        const Cell& heaviest = *std::ranges::max_element(cells_, {}, &Cell::ties);
        double others = 0;
        for (const Cell& cell : cells_) {
            if (cell.atoms > 1) grouped_ties_ += cell.ties();
            if (&cell == &heaviest) continue;
            others += cell.mass;
            untied_ += cell.mass - cell.ties();
        }
        untied_ += heaviest.atoms == 1 ? heaviest.mass * others : heaviest.mass - heaviest.ties();
    }

    void assign_mid_ranks() {
        double below = 0;
        for (std::size_t i = 0; i < cells_.size(); ++i) {
            Cell& cell = cells_[i];
            const double width = cell.upper - lower_of(i);
            const bool sloped = cell.atoms > 1 && std::isfinite(width) && width > 0;
            cell.value = below + cell.mass / 2;
            cell.slope = sloped ? cell.fill() * cell.mass / width : 0;
            cell.centre = sloped ? mean_score(lower_of(i), cell.upper) : 0;
            below += cell.mass;
        }
    }

    void standardise(const Distribution* distribution) {
        // Scaled first, so that the squares of very large or small values stay in range.
        double size = 0;
        for (const Cell& cell : cells_)
            size = std::max(size, std::sqrt(cell.mass) * std::abs(cell.value));
        const double unit = size > 0 ? std::exp2(std::ceil(std::log2(size))) : 1;
        rescale(0, unit);
        auto [mean, variance] = moments_of(cells_);
        require(std::isfinite(variance),
                "its variance cannot be computed, so it has no Pearson "
                "correlation; use method 'spearman' or 'kendall'");
        if (variance == 0) {
            untied_ = 0;
            return;
        }
        // A tail so heavy that the cells end before its variance does still counts in the divisor.
        const auto share = [&, centre = mean](const Cell& end) {
            return end.atoms > 1 ? end.mass * square(end.value - centre) : 0;
        };
        if (distribution != nullptr &&
            share(cells_.front()) + share(cells_.back()) > heavy_tail_share * variance) {
            const double whole = distribution->variance() / square(unit);
            if (std::isfinite(whole)) variance = std::max(variance, whole);
        }
        rescale(mean, std::sqrt(variance));
    }

    void rescale(double origin, double unit) {
        for (Cell& cell : cells_) {
            cell.value = (cell.value - origin) / unit;
            cell.slope /= unit;
        }
    }

    /// Joins the cells at each end that together cannot move a correlation.
    void trim_tails(Method method) {
        const auto negligible_run = [&](auto first, auto last) {
            Index run = 0;
            for (double share = 0; first + run != last; ++run) {
                const Cell& cell = first[run];
                share += method == Method::pearson
                             ? cell.mass * (1 + square(cell.value)) / negligible_variance
                             : cell.mass / untied_ / negligible_mass;
                if (share > 1) break;
            }
            return run;
        };
        if (const auto run = negligible_run(cells_.rbegin(), cells_.rend()); run > 1) {
            cells_.resize(cells_.size() - run + 1);
            cells_.back() = {infinity, normal_mass(lower_of(cells_.size() - 1), infinity), 1,
                             cells_.back().value};
        }
        if (const auto run = negligible_run(cells_.begin(), cells_.end()); run > 1) {
            cells_.erase(cells_.begin(), cells_.begin() + run - 1);
            cells_[0] = {cells_[0].upper, normal_mass(-infinity, cells_[0].upper), 1,
                         cells_[0].value};
        }
    }

    double untied_ = 0;
    double grouped_ties_ = 0;
};

}  // namespace corvec::detail
