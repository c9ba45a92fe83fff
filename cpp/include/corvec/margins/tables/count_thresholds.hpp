// The thresholds z(k) = Phi^-1(F(k)) of a count margin, at the cost of a few hundred CDF values
// however many integers it takes. Its cells and its table are both made from them.
//
// With y = k - origin >= 1, z is a smooth function of log y wherever F has a smooth extension
// between the integers. Long runs of integers get a polynomial in log y; short ones are listed.
// The table holds the inverse, log y as a polynomial in z, with a bound on its error.
#pragma once

#include <algorithm>
#include <cmath>
#include <utility>
#include <vector>

#include "corvec/core/roots.hpp"
#include "corvec/margins/tables/cells.hpp"
#include "corvec/margins/tables/chebyshev.hpp"
#include "corvec/margins/tables/table.hpp"

namespace corvec::detail {

class CountThresholds {
public:
    /// Covers the integers in `range`. `score` is exact, and takes real arguments too.
    CountThresholds(FunctionRef<double(double)> score, Interval range, double origin)
        : origin_(origin), first_(range.lower), first_score_(score(range.lower)) {
        if (range.upper > range.lower) cover(score, range.lower, range.upper, infinity);
    }

    /// z(k) for an integer in the range, to `largest_error` at worst.
    double operator()(double k) const {
        if (k <= first_) return first_score_;
        const Run& run = *std::ranges::lower_bound(runs_, k, {}, &Run::to);
        if (!run.listed.empty()) return run.listed[static_cast<std::size_t>(k - run.from) - 1];
        return k == run.to ? run.last_score : evaluate(run.fit.polynomial, abscissa(run, k));
    }

    double first() const { return first_; }
    double last() const { return runs_.empty() ? first_ : runs_.back().to; }

    /// The sampler's table: y as a function of z, to be rounded up. Each piece's guard bounds its
    /// error, and a value that close to an integer is left to the exact CDF.
    QuantileTable inverse(Interval support) const {
        const auto count = [&](double upper, double k) { return Piece::flat(upper, k - origin_); };
        std::vector<Piece> pieces{first_ == support.lower ? count(first_score_, first_)
                                                          : Piece::exact(first_score_)};
        const auto add = [&](const Piece& piece) {
            if (piece.upper > pieces.back().upper) pieces.push_back(piece);
        };
        for (const Run& run : runs_) {
            const Interval scores{pieces.back().upper, run.last_score};
            if (scores.upper < -table_reach || scores.lower > table_reach) {
                add(Piece::exact(scores.upper));
            } else if (run.listed.empty()) {
                invert(run, scores, 0, add);
            } else {
                double k = run.from;
                for (const double z : run.listed) add(count(z, ++k));
            }
        }
        add(last() + 1 == support.upper ? count(infinity, support.upper) : Piece::exact(infinity));
        return QuantileTable::of_counts(pieces, origin_);
    }

    /// Each tail beyond the range joins the nearest cell.
    Cells cells(CellUse use) const {
        Cells result{{first_score_, normal_mass(-infinity, first_score_), 1, first_}};
        double next = first_;
        double group = 1;
        while (next < last()) {
            const double k = next;
            const double lower = result.back().upper;
            group = group_size(k, lower, group, use);
            // Past 2^53, doubles skip integers.
            next = std::max(k + group, std::nextafter(k, infinity));
            const double upper = (*this)(k + group);
            if (!(upper > lower)) continue;
            const double early = group > 1 ? normal_mass(lower, (*this)(k + group / 2)) : 0;
            result.push_back(
                cell_of_counts(k, group, {lower, upper}, normal_mass(lower, upper), early));
        }
        result.push_back({infinity, normal_mass(result.back().upper, infinity), 1, last() + 1});
        return result;
    }

private:
    /// The integers above `from`, up to `to`.
    struct Run {
        double from;
        double to;
        double log_span;  ///< of y
        double last_score;
        std::vector<double> listed;
        PolynomialFit fit;
    };

    /// The error in k that is aimed at. About thirty times this share of draws needs the exact CDF.
    static constexpr double count_tolerance = 2e-6;
    /// The error in z that is aimed at lies between the CDF's rounding and what cells could notice.
    static constexpr double least_error = 1e-13;
    static constexpr double largest_error = 1e-8;

    double abscissa(const Run& run, double k) const {
        return 2 * std::log1p((k - run.from) / (run.from - origin_)) / run.log_span - 1;
    }

    void cover(FunctionRef<double(double)> score, double from, double to, double parent_error) {
        constexpr double longest_listed = 24;  // a fit and its halves would cost as many values
        Run run{from, to, std::log1p((to - from) / (from - origin_)), 0, {}, {}};
        if (to - from <= longest_listed) {
            for (int i = 1; i <= to - from; ++i) run.listed.push_back(score(from + i));
            run.last_score = run.listed.back();
            runs_.push_back(std::move(run));
            return;
        }
        const auto count_at = [&](double t) {
            return from + (from - origin_) * std::expm1((t + 1) / 2 * run.log_span);
        };
        ChebyshevFitter::Values z = ChebyshevFitter::instance().abscissae();
        for (double& t : z) t = score(t == 1 ? to : count_at(t));
        run.fit = ChebyshevFitter::instance().fit(z);
        run.last_score = z.back();
        // Draws are rare in the tails, so a wider guard costs nothing there.
        const double rarity =
            std::exp(square(std::clamp(0.0, z.front(), std::max(z.front(), z.back()))) / 2);
        const double tolerance =
            std::clamp(count_tolerance * rarity * (z.back() - z.front()) / (to - from), least_error,
                       largest_error);
        // Halving cuts the error of a smooth fit a thousandfold, so one that stays is noise.
        const bool noise = run.fit.error < largest_error && run.fit.error > parent_error / 3;
        const double middle = std::round(count_at(0));
        // Past 2^53 the origin can round to `from`, which makes the middle NaN.
        if (run.fit.error <= tolerance || noise || !(middle > from && middle < to)) {
            runs_.push_back(std::move(run));
            return;
        }
        cover(score, from, middle, run.fit.error);
        cover(score, middle, to, run.fit.error);
    }

    /// The t at which a run's polynomial equals z. The ends' roots may lie just outside [-1, 1].
    static NewtonRoot solve(const Polynomial& polynomial, double z, double guess) {
        constexpr double reach = 1.001;
        constexpr double last_step = 1e-9;  // whose square is below rounding
        const auto tangent_at = [&](double t) {
            Tangent tangent{0, 0};
            for (int k = polynomial_degree; k >= 0; --k)
                tangent = {tangent.value * t + polynomial[k], tangent.slope * t + tangent.value};
            return Tangent{tangent.value - z, tangent.slope};
        };
        return newton_root(tangent_at, guess, {-reach, reach}, last_step);
    }

    /// Adds the pieces for these scores of a run, halving them while the inverse fits badly.
    void invert(const Run& run, Interval scores, int depth,
                FunctionRef<void(const Piece&)> add) const {
        constexpr int deepest = 8;          // an unusable part gets only two of these halvings
        constexpr double narrowest = 1e-7;  // ten times the error that a score may have
        constexpr double rounding = 1e-14;  // of log y
        constexpr double safety = 8;        // since the errors are only estimates
        const double middle = (scores.lower + scores.upper) / 2;
        const double half_span = run.log_span / 2;
        ChebyshevFitter::Values log_y = ChebyshevFitter::instance().abscissae();
        NewtonRoot root{0, 0};
        double least_slope = infinity;
        for (double& value : log_y) {
            root = solve(run.fit.polynomial, middle + value * (scores.upper - middle), root.x);
            least_slope = std::min(least_slope, root.slope);
            value = (root.x + 1) * half_span;
        }
        PolynomialFit fit = ChebyshevFitter::instance().fit(log_y);
        fit.polynomial[0] += std::log(run.from - origin_);
        const double largest = (run.from - origin_) * std::exp(log_y.back());
        const double inherited = (run.fit.error + least_error) * half_span / least_slope;
        const bool usable = least_slope > 0 && scores.upper - scores.lower > narrowest;
        if (depth < deepest &&
            (!usable || fit.error > std::max({count_tolerance / largest, inherited, rounding}))) {
            invert(run, {scores.lower, middle}, depth + (usable ? 1 : 4), add);
            invert(run, {middle, scores.upper}, depth + (usable ? 1 : 4), add);
            return;
        }
        Piece piece = Piece::fitted(scores.lower, scores.upper, fit.polynomial, 1);
        piece.guard =
            safety * (fit.error + inherited + epsilon * (1 + std::abs(fit.polynomial[0])));
        add(usable && piece.guard * largest < 0.5 ? piece : Piece::exact(scores.upper));
    }

    /// How many integers after k make one cell: an even number from 4 up, over which z is nearly
    /// straight and rises by no more than a cell's width, or else 1.
    double group_size(double k, double lower, double previous, CellUse use) const {
        constexpr double negligible_atom = 4e-5;  // ties this rare are within the promised 1e-4
        constexpr double most_bend = 0.05;  // of the rise, by which the middle may leave the chord
        const double rise = (*this)(std::min(k + previous, last())) - lower;
        double size = std::min(last() - k, 0.9 * cell_width * previous / std::max(rise, 1e-300));
        while ((size = 2 * std::floor(size / 2)) >= 4) {
            const double upper = (*this)(k + size);
            const double bend = std::abs((*this)(k + size / 2) - (lower + upper) / 2);
            const bool straight =
                upper - lower <= cell_width && bend <= (upper - lower) * most_bend + largest_error;
            if (straight) {
                return use != CellUse::ties || normal_mass(lower, upper) < negligible_atom * size
                           ? size
                           : 1;
            }
            size /= 2;
        }
        return 1;
    }

    double origin_;
    double first_;
    double first_score_;
    std::vector<Run> runs_;
};

}  // namespace corvec::detail
