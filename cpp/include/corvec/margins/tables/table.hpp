// A margin's table: g(z) = F^-1(Phi(z)) as a piecewise polynomial in the normal score z.
//
// On a piece, g is P(t) or +-exp(P(t)), where t runs from -1 to 1 across it. A step function has
// degree 0. A table of large counts holds a smooth function, and a draw is its value rounded up. A
// piece that gives NaN is left to the exact quantile. A score finds its piece from an even grid in
// z, which is Chen and Asau's (1974) guide table. QuantileTable owns the numbers, and TableView is
// the same table as the kernels read it.
#pragma once

#include <algorithm>
#include <bit>
#include <cmath>
#include <cstdint>
#include <span>
#include <utility>
#include <vector>

#include "corvec/core/elementary.hpp"
#include "corvec/core/simd.hpp"
#include "corvec/core/types.hpp"
#include "corvec/margins/tables/chebyshev.hpp"

namespace corvec::detail {

/// Tables cover |z| <= 5, which leaves the exact quantile six draws in ten million.
inline constexpr double table_reach = 5;

/// g on the scores above the previous piece's `upper`, up to and including this one's.
struct Piece {
    double upper;
    Polynomial polynomial{};  ///< in t = (z - centre) scale
    double centre = 0;
    double scale = 0;
    double sign = 0;   ///< if not 0, the value is sign exp(polynomial)
    double guard = 0;  ///< in a table of counts, a bound on the relative error before rounding up

    static Piece flat(double upper, double value) { return {upper, {value}}; }

    /// A piece that the table leaves to the exact quantile.
    static Piece exact(double upper) { return flat(upper, not_a_number); }

    static Piece fitted(double lower, double upper, const Polynomial& polynomial, double sign) {
        return {upper, polynomial, (lower + upper) / 2, 2 / (upper - lower), sign};
    }
};

/// A table as plain pointers, which a kernel on the host or on a device can read.
struct TableView {
    const double* uppers;
    const double* records;       ///< a value for each piece if `degree` is 0, or else a record
    const std::uint32_t* guide;  ///< the first piece that reaches each cell of an even grid in z
    double cells_per_unit;       ///< a power of two, so that a score's cell is exact
    double origin;               ///< counts are the ceiling of the value, plus this
    double least;  ///< values are kept within these, so that a fit cannot leave the support
    double greatest;
    int degree;
    bool counts;

    /// A record is the polynomial and then these fields: 16 doubles, two cache lines.
    static constexpr unsigned centre = 12, scale = 13, sign = 14, guard = 15, record_bits = 4;
};

/// The few neighbouring pieces that most draws fall in. It is empty if there are no such few.
struct PieceWindow {
    static constexpr std::size_t most_pieces = 14;
    static constexpr std::size_t fewest_scores = 32;  ///< to repay setting it up
    std::size_t first = 0;
    std::size_t size = 0;
};

}  // namespace corvec::detail

#define CORVEC_KERNELS "corvec/margins/tables/table_kernels.inl"
#include "corvec/core/simd/each_path.inl"

#if CORVEC_X86
CORVEC_BEGIN_AVX512
namespace corvec::detail::avx512 {
#include "corvec/margins/tables/table_window.inl"
}
CORVEC_END_TARGET
#endif

namespace corvec::detail {

class QuantileTable {
public:
    /// From pieces in order, the last of which ends at infinity.
    explicit QuantileTable(const std::vector<Piece>& pieces, double least = -infinity,
                           double greatest = infinity)
        : least_(least), greatest_(greatest) {
        for (const Piece& piece : pieces) {
            for (int k = degree_ + 1; k <= polynomial_degree; ++k) {
                if (piece.polynomial[k] != 0) degree_ = k;
            }
            if (piece.sign != 0) degree_ = std::max(degree_, 1);
        }
        uppers_.reserve(pieces.size());
        records_.reserve(degree_ == 0 ? pieces.size() : pieces.size() << TableView::record_bits);
        for (const Piece& piece : pieces) {
            uppers_.push_back(piece.upper);
            if (degree_ == 0) {
                records_.push_back(piece.polynomial[0]);
            } else {
                records_.insert(records_.end(), piece.polynomial.begin(), piece.polynomial.end());
                records_.insert(records_.end(),
                                {piece.centre, piece.scale, piece.sign, piece.guard});
            }
        }
        build_guide();
        choose_window();
    }

    /// A step function: `values[i]` for scores up to `uppers[i]`.
    QuantileTable(std::vector<double> uppers, std::vector<double> values)
        : uppers_(std::move(uppers)), records_(std::move(values)) {
        build_guide();
        choose_window();
    }

    /// A table of counts: origin + the ceiling of the pieces' value.
    static QuantileTable of_counts(const std::vector<Piece>& pieces, double origin) {
        QuantileTable table(pieces);
        table.counts_ = true;
        table.origin_ = origin;
        return table;
    }

    TableView view() const {
        return {uppers_.data(), records_.data(), guide_.data(), cells_per_unit_, origin_,
                least_,         greatest_,       degree_,       counts_};
    }

    std::span<const double> uppers() const { return uppers_; }
    std::span<const double> records() const { return records_; }
    std::span<const std::uint32_t> guide() const { return guide_; }

    /// Whether piece i has one known value.
    bool is_flat(std::size_t i) const {
        if (degree_ == 0) return !std::isnan(records_[i]);
        const double* record = &records_[i << TableView::record_bits];
        return record[TableView::scale] == 0 && !std::isnan(record[0]);
    }

    /// Writes g(z) for finite scores, or NaN where the exact quantile is needed. True if it wrote
    /// any NaN.
    bool evaluate(std::span<const double> scores, double* values) const {
#if CORVEC_X86
        if (window_.size > 0 && scores.size() >= PieceWindow::fewest_scores &&
            simd_path() >= SimdPath::avx512) {
            return avx512::look_up_through(window_, view(), scores.data(), scores.size(), values);
        }
#endif
        return CORVEC_DISPATCH(look_up_all)(view(), scores.data(), scores.size(), values);
    }

private:
    void build_guide() {
        cells_per_unit_ =
            static_cast<double>(std::bit_ceil(std::max<std::size_t>(8, uppers_.size() / 4)));
        guide_.resize(portable::guide_cell(cells_per_unit_, infinity) + 1);
        std::uint32_t piece = 0;
        for (std::size_t cell = 0; cell < guide_.size(); ++cell) {
            while (portable::guide_cell(cells_per_unit_, uppers_[piece]) < cell) ++piece;
            guide_[cell] = piece;
        }
    }

    void choose_window() {
        // The least share of draws in a window. A step costs so little that it must miss less.
        constexpr double share_for_steps = 0.9;
        constexpr double share_for_polynomials = 0.6;
        const auto mass_below = [&](std::size_t piece) {  // by a logistic curve, which is near Phi
            return piece == 0 ? 0 : 1 / (1 + std::exp(-1.7 * uppers_[piece - 1]));
        };
        const std::size_t size = std::min(uppers_.size(), PieceWindow::most_pieces);
        double best = degree_ == 0 ? share_for_steps : share_for_polynomials;
        for (std::size_t first = 0; first + size <= uppers_.size(); ++first) {
            if (first > 0 && uppers_[first - 1] > 0) break;
            if (uppers_[first + size - 1] < 0) continue;
            const double mass = mass_below(first + size) - mass_below(first);
            if (mass <= best) continue;
            best = mass;
            window_ = {first, size};
        }
    }

    std::vector<double> uppers_;
    std::vector<double> records_;
    std::vector<std::uint32_t> guide_;
    PieceWindow window_;
    double cells_per_unit_ = 0;
    double origin_ = 0;
    double least_ = -infinity;
    double greatest_ = infinity;
    int degree_ = 0;
    bool counts_ = false;
};

}  // namespace corvec::detail
