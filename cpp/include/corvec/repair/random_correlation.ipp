// The bodies of random_correlation.hpp.
#pragma once

#include <algorithm>
#include <cmath>
#include <cstdint>
#include <numbers>

#include "corvec/core/blas.hpp"
#include "corvec/core/config.hpp"
#include "corvec/core/error.hpp"
#include "corvec/core/memory.hpp"
#include "corvec/core/stream.hpp"
#include "corvec/core/symmetric.hpp"
#include "corvec/repair/random_correlation.hpp"

namespace corvec {

namespace detail {

/// A seed's stream for random matrices, read in order.
class MatrixStream {
public:
    explicit MatrixStream(Seed seed) : seed_(seed) {}

    void fill(View<double> normals) {
        fill_normals(seed_, Substream::random_matrix, position_, normals.size(), normals.data());
        position_ += normals.size();
    }

    double normal() {
        double z = 0;
        fill_normals(seed_, Substream::random_matrix, position_++, 1, &z);
        return z;
    }

    double uniform() { return std::erfc(normal() / std::numbers::sqrt2) / 2; }

private:
    Seed seed_;
    std::uint64_t position_ = 0;
};

/// Adds W W' to the lower triangle of `sum`, where `fill(j, column)` writes column j of W. With
/// `triangular`, that column starts at row j.
template <class Fill>
void add_gram_matrix(Matrix& sum, Index columns, bool triangular, const Fill& fill) {
    constexpr Index width = 512;
    Progress progress("random matrix", columns);
    for (Index first = 0; first < columns; first += width) {
        const Index height = sum.rows() - (triangular ? first : 0);
        Matrix panel = Matrix::Zero(height, std::min(width, columns - first));
        for (Index j = 0; j < panel.cols(); ++j) {
            const Index top = triangular ? j : 0;
            fill(first + j, View(panel).block(top, j, height - top, 1));
        }
        blas::syrk(blas::Op::plain, panel,
                   View(sum).block(sum.rows() - height, sum.rows() - height, height, height), 1, 1);
        progress.advance(panel.cols());
    }
}

}  // namespace detail

CORVEC_INLINE Matrix random_correlation(Index d, Seed seed, const RandomOptions& options) {
    using namespace detail;
    const bool lkj = options.method == RandomMethod::lkj;
    const Index rank = options.rank.value_or(d - 1);
    require(d >= 1, "d must be at least 1, not ", d);
    require(!options.rank || (rank >= 1 && rank <= d), "rank must be between 1 and d = ", d,
            ", not ", rank);
    require(options.eta > 0 && options.eta < 1e300, "eta must be positive and below 1e300, not ",
            options.eta);
    require(!lkj || !options.rank, "rank applies only to the method 'factor'; leave it out");
    require(lkj || options.eta == 1,
            "eta applies only to the method 'lkj'; choose that, or leave eta out");
    require_memory(8 * square(static_cast<double>(d)), "a correlation matrix of this size",
                   "lower d");

    MatrixStream stream(seed);
    Matrix r = allocate(d, d);
    fill(View(r), 0);
    if (lkj) {
        // The correlations of a Wishart matrix with d - 1 + 2 eta degrees of freedom are LKJ(eta).
        // This is Bartlett's triangular root of one.
        add_gram_matrix(r, d, true, [&](Index j, View<double> column) {
            column[0] =
                std::sqrt(2 * draw_gamma(static_cast<double>(d - 1 - j) / 2 + options.eta, stream));
            stream.fill(column.middleRows(1, column.size() - 1));
        });
    } else {
        for (Index i = 0; i < d; ++i) r(i, i) = stream.uniform();
        add_gram_matrix(r, rank, false,
                        [&](Index /*j*/, View<double> column) { stream.fill(column); });
    }
    const Vector scale = vector_of(d, [&](Index i) { return 1 / std::sqrt(r(i, i)); });
    for_each_below_diagonal(d, [&](Index i, Index j) {
        r(i, j) = r(j, i) = std::clamp(r(i, j) * scale[i] * scale[j], -1.0, 1.0);
    });
    set_diagonal(r, 1);
    return r;
}

}  // namespace corvec
