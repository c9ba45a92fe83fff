// The table of any margin, from its exact g(z) = F^-1(Phi(z)), by adaptive bisection.
//
// Each interval of z becomes a flat piece, or a polynomial in g or in log |g| that meets g to the
// tolerance, or is split. What never fits, such as the sliver that holds a jump, is left to the
// exact quantile, so nothing is smoothed over. All the intervals of a round are evaluated in one
// call, since a call into Python costs far more than a value.
#pragma once

#include <algorithm>
#include <array>
#include <cmath>
#include <utility>
#include <vector>

#include "corvec/core/monitor.hpp"
#include "corvec/margins/distribution.hpp"
#include "corvec/margins/tables/chebyshev.hpp"

namespace corvec::detail {

class Tabulator {
public:
    explicit Tabulator(const Distribution& margin) : margin_(margin) {}

    QuantileTable build() && {
        std::vector<double> breaks = read_kinks();
        measure_scale();
        open_first_intervals(std::move(breaks));
        for (Index evaluations = 0; !open_.empty(); checkpoint()) {
            const std::vector<Span> round = std::exchange(open_, {});
            std::vector<double> values = abscissae_of(round);
            evaluations += std::ssize(values);
            if (evaluations > limits_.max_evaluations) {
                for (const Span& span : round) done_.push_back(Piece::exact(span.upper));
                break;
            }
            margin_.from_scores(values);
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

    /// A tenth of the relative error that draws are promised.
    static constexpr double tolerance = 1e-11;
    /// An interval this narrow that does not fit holds a jump, and one draw in a million.
    static constexpr double narrowest_fit = 2e-6;
    /// The end of a flat stretch is found to this, and rounding in the CDF leaves narrower atoms.
    static constexpr double narrowest_step = 1e-10;
    /// Errors are relative to no less than this, which is near the least double.
    static constexpr double tiniest = 1e-300;

    /// A value that has a probability of its own, and the scores that give it.
    struct Atom {
        Interval scores;
        double value;
    };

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

    /// Notes the atoms that the margin states, and gives the scores at which g is not smooth.
    std::vector<double> read_kinks() {
        // What lies outside a heavy atom is all of the variation, so the range goes on until the
        // density has fallen as it does from 0 to this.
        constexpr double reach_past_atom = 4.5;
        std::vector<double> values = margin_.kinks();
        std::ranges::sort(values);
        values.erase(std::unique(values.begin(), values.end()), values.end());
        std::vector<double> breaks;
        for (const double x : values) {
            const double end = score_of(margin_.probability_up_to(x));
            const double start = has_atoms_ ? score_of(margin_.probability_below(x)) : end;
            breaks.push_back(end);
            if (start == end || end - start < narrowest_step) continue;
            breaks.push_back(start);
            atoms_.push_back({{start, end}, x});
            if (end > 0 && end < infinity)
                range_.upper = std::max(range_.upper, std::hypot(end, reach_past_atom));
            if (start < 0 && start > -infinity)
                range_.lower = std::min(range_.lower, -std::hypot(start, reach_past_atom));
        }
        range_.lower = std::max(range_.lower, margin_.reliable_scores().lower);
        range_.upper = std::min(range_.upper, margin_.reliable_scores().upper);
        return breaks;
    }

    void measure_scale() {
        std::array<double, 6> g{range_.lower, -1, -0.25, 0.25, 1, range_.upper};
        margin_.from_scores(g);
        spread_ = std::isfinite(g[4] - g[1]) ? g[4] - g[1] : 0;
        const bool crosses_zero = g[0] < 0 && g[5] > 0;
        zero_scale_ = crosses_zero && std::isfinite(g[3] - g[2]) ? g[3] - g[2] : 0;
    }

    void open_first_intervals(std::vector<double> edges) {
        constexpr double first_width = 1.25;  // over which most smooth margins fit at once
        edges.insert(edges.end(), {range_.lower, range_.upper});
        for (int k = -32; k <= 32; ++k) edges.push_back(k * first_width);
        std::erase_if(edges, [&](double z) { return z < range_.lower || z > range_.upper; });
        std::ranges::sort(edges);
        // The tail beyond the range goes to the exact quantile, unless an atom fills it.
        const auto beyond = [](double upper, const Atom* atom) {
            return atom != nullptr ? Piece::flat(upper, atom->value) : Piece::exact(upper);
        };
        done_ = {beyond(range_.lower, atom_over({-infinity, range_.lower})),
                 beyond(infinity, atom_over({range_.upper, infinity}))};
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
            atoms_, [&](const Atom& atom) { return atom.scores.upper < scores.upper; });
        return found != atoms_.end() && found->scores.lower <= scores.lower ? &*found : nullptr;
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
        constexpr double largest_whole = 0x1p48;  // larger values are often whole by rounding
        const bool whole = std::ranges::all_of(g, [](double x) { return x == std::floor(x); }) &&
                           std::max(-least, greatest) < largest_whole;
        const bool noise = error < loudest_noise && error > span.parent_error / 3;
        if (!whole && (error <= tolerance || (noise && relative < limits_.noise))) {
            done_.push_back(piece);
        } else if (has_atoms_ && std::ranges::adjacent_find(g) != g.end()) {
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
        constexpr double body = 3;             // the scores within which g must be sound
        constexpr double allowed_fall = 1e-6;  // a quantile found by a search may be this far off
        const double slack =
            allowed_fall * (spread_ + std::abs(g.front()) + std::abs(g.back())) + tiniest;
        for (int i = 0; i < ChebyshevFitter::points; ++i) {
            const bool falls = i > 0 && g[i] < g[i - 1] - slack;
            if (!falls && !std::isnan(g[i])) continue;
            const double z = score_at(span, i);
            require(std::abs(z) > body, "its quantile function ", falls ? "decreases" : "gives NaN",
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

    const Distribution& margin_;
    TabulationLimits limits_ = margin_.limits();
    bool has_atoms_ = margin_.may_have_atoms();  // whether to look for the ends of flat stretches
    Interval range_{-table_reach, table_reach};
    std::vector<Atom> atoms_;             // those that are stated, in order
    double spread_ = 0;                   // g(1) - g(-1)
    double zero_scale_ = 0;               // what errors are relative to where g crosses zero
    Interval seen_{infinity, -infinity};  // the range of the values so far
    std::vector<Span> open_;
    std::vector<Piece> done_;
};

CORVEC_INLINE QuantileTable Distribution::tabulate() const { return Tabulator(*this).build(); }

}  // namespace corvec::detail
