// Building the table of any quantile function, by adaptive bisection.
#pragma once

#include <algorithm>
#include <array>
#include <cmath>
#include <utility>
#include <vector>

#include "corvec/core/error.hpp"
#include "corvec/core/monitor.hpp"
#include "corvec/margins/tables/chebyshev.hpp"
#include "corvec/margins/tables/plan.hpp"

namespace corvec::detail {

/// Each interval becomes a flat piece, or a polynomial in g or in log |g| that meets g to 1e-11,
/// or is split. What never fits, such as the sliver that holds a jump, is left to the exact
/// quantile, so nothing is smoothed over. All the intervals of a round are evaluated in one call,
/// since a call into Python costs far more than a value.
class Tabulator {
public:
    Tabulator(ScoreFunction g, const TabulationPlan& plan) : g_(std::move(g)), plan_(plan) {}

    QuantileTable build() && {
        measure_scale();
        open_first_intervals();
        for (Index evaluations = 0; !open_.empty(); checkpoint()) {
            const std::vector<Span> round = std::exchange(open_, {});
            std::vector<double> values = abscissae_of(round);
            evaluations += std::ssize(values);
            if (evaluations > plan_.limits.max_evaluations) {
                for (const Span& span : round) done_.push_back(Piece::exact(span.upper));
                break;
            }
            g_(values);
            const double* next = values.data();
            for (const Span& span : round) {
                if (span.is_step) {
                    narrow_step(span, *next++);
                } else {
                    Values own;
                    std::copy_n(next, own.size(), own.begin());
                    next += own.size();
                    fit(span, own);
                }
            }
        }
        return QuantileTable(joined_pieces(), seen_.lower, seen_.upper);
    }

private:
    using Values = ChebyshevFitter::Values;

    static constexpr double tolerance = 1e-11;

    static constexpr double narrowest_fit = 2e-6;
    static constexpr double narrowest_step = 1e-10;
    static constexpr double tiniest = 1e-300;

    struct Span {
        double lower;
        double upper;
        double parent_error = infinity;
        /// A step lies beside a flat stretch. Its end values are known, and it is halved with one
        /// evaluation at a time.
        bool is_step = false;
        double low_value = 0;
        double high_value = 0;
    };

    void measure_scale() {
        std::array<double, 6> g{plan_.range.lower, -1, -0.25, 0.25, 1, plan_.range.upper};
        g_(g);
        spread_ = std::isfinite(g[4] - g[1]) ? g[4] - g[1] : 0;
        const bool crosses_zero = g[0] < 0 && g[5] > 0;
        zero_scale_ = crosses_zero && std::isfinite(g[3] - g[2]) ? g[3] - g[2] : 0;
    }

    void open_first_intervals() {
        constexpr double first_width = 1.25;
        std::vector<double> edges{plan_.range.lower, plan_.range.upper};
        for (int k = -32; k <= 32; ++k) edges.push_back(k * first_width);
        edges.insert(edges.end(), plan_.breaks.begin(), plan_.breaks.end());
        std::erase_if(edges,
                      [&](double z) { return z < plan_.range.lower || z > plan_.range.upper; });
        std::ranges::sort(edges);
        // The tail beyond the range goes to the exact quantile, unless an atom fills it.
        const auto beyond = [](double upper, const Atom* atom) {
            return atom != nullptr ? Piece::flat(upper, atom->value) : Piece::exact(upper);
        };
        done_ = {beyond(plan_.range.lower, atom_over({-infinity, plan_.range.lower})),
                 beyond(infinity, atom_over({plan_.range.upper, infinity}))};
        for (std::size_t i = 1; i < edges.size(); ++i) {
            if (edges[i] == edges[i - 1]) continue;
            if (const Atom* atom = atom_over({edges[i - 1], edges[i]})) {
                done_.push_back(Piece::flat(edges[i], atom->value));
                seen_ = {std::min(seen_.lower, atom->value), std::max(seen_.upper, atom->value)};
            } else {
                open_.push_back({edges[i - 1], edges[i]});
            }
        }
    }

    /// The known atom that covers all these scores, or null.
    const Atom* atom_over(Interval scores) const {
        const auto found = std::ranges::partition_point(
            plan_.atoms, [&](const Atom& atom) { return atom.scores.upper < scores.upper; });
        return found != plan_.atoms.end() && found->scores.lower <= scores.lower ? &*found
                                                                                 : nullptr;
    }

    static double score_at(const Span& span, int point) {
        if (point == 0) return span.lower;
        if (point == ChebyshevFitter::points - 1) return span.upper;
        const double t = ChebyshevFitter::instance().abscissae()[point];
        return middle_of(span) + t * (span.upper - span.lower) / 2;
    }

    static double middle_of(const Span& span) { return (span.lower + span.upper) / 2; }

    static std::vector<double> abscissae_of(const std::vector<Span>& round) {
        std::vector<double> scores;
        for (const Span& span : round) {
            if (span.is_step) {
                scores.push_back(middle_of(span));
            } else {
                for (int i = 0; i < ChebyshevFitter::points; ++i)
                    scores.push_back(score_at(span, i));
            }
        }
        return scores;
    }

    struct Fit {
        Piece piece;
        double error;     // on the scale that the tolerance applies to
        double relative;  // to the value
    };

    /// The better of the fits to g and to log |g|.
    Fit best_fit(const Span& span, const Values& g) const {
        const double low = g.front();
        const double high = g.back();
        const double smallest = low < 0 && high > 0 ? 0 : std::min(std::abs(low), std::abs(high));
        const double largest = std::max(std::abs(low), std::abs(high));
        // Relative to the value, unless the whole margin is narrow beside its distance from zero.
        const double cap =
            std::max(100 * (spread_ + high - low), 8 * epsilon / tolerance * largest);
        const PolynomialFit plain = ChebyshevFitter::instance().fit(g);
        const double plain_error =
            plain.error / std::max(std::min(std::max(smallest, zero_scale_), cap), tiniest);
        if (plain_error > tolerance && smallest > tiniest && largest < 1 / tiniest) {
            Values logs;
            std::ranges::transform(g, logs.begin(), [](double x) { return std::log(std::abs(x)); });
            const PolynomialFit logged = ChebyshevFitter::instance().fit(logs);
            const double error = logged.error * std::max(1.0, largest / cap);
            if (error < plain_error) {
                const double sign = low < 0 ? -1 : 1;
                return {Piece::fitted(span.lower, span.upper, logged.polynomial, sign), error,
                        logged.error};
            }
        }
        return {Piece::fitted(span.lower, span.upper, plain.polynomial, 0), plain_error,
                plain.error / std::max({smallest, zero_scale_, tiniest})};
    }

    void fit(const Span& span, const Values& g) {
        if (!is_usable(span, g)) {
            done_.push_back(Piece::exact(span.upper));
            return;
        }
        const auto [least, greatest] = std::ranges::minmax(g);
        seen_ = {std::min(seen_.lower, least), std::max(seen_.upper, greatest)};
        if (least == greatest) {
            done_.push_back(Piece::flat(span.upper, least));
            return;
        }
        const auto [piece, error, relative] = best_fit(span, g);
        // Halving cuts the error of a smooth fit a thousandfold. A small error that stays is noise
        // in g itself, unless g is whole numbers.
        const bool whole = std::ranges::all_of(g, [](double x) { return x == std::floor(x); }) &&
                           std::abs(g.front()) < 0x1p48 && std::abs(g.back()) < 0x1p48;
        const bool noise = error < loudest_noise && error > span.parent_error / 3;
        if (!whole && (error <= tolerance || (noise && relative < plan_.limits.noise))) {
            done_.push_back(piece);
        } else if (plan_.may_have_atoms && std::ranges::adjacent_find(g) != g.end()) {
            split_at_flats(span, g);
        } else if ((noise && !whole) || span.upper - span.lower < narrowest_fit) {
            done_.push_back(Piece::exact(span.upper));
        } else {
            open_.push_back({span.lower, middle_of(span), error});
            open_.push_back({middle_of(span), span.upper, error});
        }
    }

    /// Throws if g is no quantile function in the body of the margin. In the far tails many are
    /// unreliable, and a draw that lands there gets whatever g gives.
    bool is_usable(const Span& span, const Values& g) const {
        const double slack = 1e-6 * (spread_ + std::abs(g.front()) + std::abs(g.back())) + tiniest;
        for (int i = 0; i < ChebyshevFitter::points; ++i) {
            const bool falls = i > 0 && g[i] < g[i - 1] - slack;
            if (!falls && !std::isnan(g[i])) continue;
            const double z = score_at(span, i);
            require(std::abs(z) > 3, "its quantile function ", falls ? "decreases" : "gives NaN",
                    " at probability ", normal_cdf(z), "; check the margin's parameters");
            return false;
        }
        return true;
    }

    void split_at_flats(const Span& span, const Values& g) {
        const auto flat_before = [&](int i) {
            return i > 0 && i < std::ssize(g) && g[i - 1] == g[i];
        };
        for (int first = 0, last = 1; last < std::ssize(g); first = last++) {
            if (flat_before(last)) {
                while (flat_before(last + 1)) ++last;
                done_.push_back(Piece::flat(score_at(span, last), g[last]));
                continue;
            }
            const bool is_step = flat_before(first) || flat_before(last + 1);
            while (!is_step && last + 1 < std::ssize(g) && !flat_before(last + 2)) ++last;
            open_step({score_at(span, first), score_at(span, last), infinity, is_step, g[first],
                       g[last]});
        }
    }

    void narrow_step(Span span, double value) {
        const double middle = middle_of(span);
        if (value == span.low_value) {
            done_.push_back(Piece::flat(middle, value));
            span.lower = middle;
            open_step(span);
        } else if (value == span.high_value) {
            done_.push_back(Piece::flat(span.upper, value));
            span.upper = middle;
            open_step(span);
        } else {
            open_step({span.lower, middle});
            open_step({middle, span.upper});
        }
    }

    void open_step(const Span& span) {
        if (span.upper - span.lower > narrowest_step) {
            open_.push_back(span);
        } else {
            done_.push_back(Piece::exact(span.upper));
        }
    }

    /// The pieces in order, with equal flat or exact neighbours as one.
    std::vector<Piece> joined_pieces() {
        std::ranges::stable_sort(done_, {}, &Piece::upper);
        std::vector<Piece> pieces;
        for (const Piece& piece : done_) {
            const auto continues = [&](const Piece& last) {
                const double a = last.polynomial[0];
                const double b = piece.polynomial[0];
                return last.scale == 0 && piece.scale == 0 &&
                       (a == b || (std::isnan(a) && std::isnan(b)));
            };
            if (!pieces.empty() && continues(pieces.back())) pieces.pop_back();
            pieces.push_back(piece);
        }
        return pieces;
    }

    ScoreFunction g_;
    const TabulationPlan& plan_;
    double spread_ = 0;                   // g(1) - g(-1)
    double zero_scale_ = 0;               // what errors are relative to where g crosses zero
    Interval seen_{infinity, -infinity};  // the range of the values so far
    std::vector<Span> open_;
    std::vector<Piece> done_;
};

}  // namespace corvec::detail
