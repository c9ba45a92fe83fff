// Circulant embedding: a Toeplitz matrix as the corner of one that a Fourier transform
// diagonalises.
#pragma once

#include <algorithm>
#include <complex>
#include <memory>
#include <optional>
#include <unsupported/Eigen/FFT>
#include <utility>
#include <vector>

#include "corvec/core/lazy.hpp"
#include "corvec/structured/autoregressive_factor.hpp"

namespace corvec::detail {

/// The least size from `least` up that transforms fast: 4 times a product of 2, 3 and 5.
inline Index transform_size(Index least) {
    Index best = std::numeric_limits<Index>::max();
    for (Index fives = 4; fives < 5 * least + 4; fives *= 5) {
        for (Index threes = fives; threes < 3 * least + fives + 1; threes *= 3) {
            Index size = threes;
            while (size < least) size *= 2;
            best = std::min(best, size);
        }
    }
    return best;
}

/// The Hartley transform, by cos + sin. It takes a symmetric circulant's first row to its
/// eigenvalues, and is its own inverse but for a division by the size.
class Hartley {
public:
    Hartley() { fft_.SetFlag(Eigen::FFT<double>::HalfSpectrum); }

    void apply(Vector& x) {
        const Index size = x.size();
        half_.resize(size / 2 + 1);
        fft_.fwd(half_.data(), x.data(), size);
        for (Index k = 0; k <= size / 2; ++k) x[k] = half_[k].real() - half_[k].imag();
        for (Index k = 1; k < size / 2; ++k) x[size - k] = half_[k].real() + half_[k].imag();
    }

private:
    Eigen::FFT<double> fft_;
    std::vector<std::complex<double>> half_;
};

/// The first row of a symmetric circulant. Lags past the given ones hold the last of them, which
/// keeps a convex sequence convex, and so embeddable.
inline Vector wrapped(const Vector& lags, Index size) {
    return Vector::NullaryExpr(
        size, [&](Index k) { return lags[std::min({k, size - k, lags.size() - 1})]; });
}

/// A row is the start of the transform of normals scaled by the eigenvalues' roots: O(d log d).
class CirculantFactor final : public LatentFactor {
public:
    CirculantFactor(Vector row, const Vector& eigenvalues)
        : row_(std::move(row)),
          scales_((eigenvalues.cwiseMax(0.0) / eigenvalues.size()).cwiseSqrt()) {}

    Index dimension() const override { return row_.size(); }
    Index stream_stride() const override { return scales_.size(); }

    void draw(Seed seed, std::uint64_t start, Rows rows) const override {
        const Index size = scales_.size();
        const Index height = std::max<Index>(values_per_task / size, 1);
        std::vector<std::pair<Hartley, Vector>> scratch(thread_count());
        parallel_for_workers(ceil_div(rows.rows(), height), [&](Index task, int worker) {
            auto& [hartley, x] = scratch[worker];
            x.resize(size);
            for (Index i = task * height; i < std::min((task + 1) * height, rows.rows()); ++i) {
                fill_normals(seed, Substream::columns, (start + i) * size, size, x.data());
                x.array() *= scales_.array();
                hartley.apply(x);
                rows.row(i) = x.head(dimension());
            }
        });
    }

    /// The embedding takes more than d normals, so given ones go through the recursion.
    void correlate(Rows rows) const override {
        const auto& recursion = recursion_.get([&] {
            auto found = full_autoregression(row_);
            if (!found) {
                throw TooLarge(concat("transform cannot factorise this series of ", dimension(),
                                      " values, whose memory is too long; use sample"));
            }
            return std::make_shared<const AutoregressiveFactor>(dimension(),
                                                                std::move(found->partials));
        });
        recursion->correlate(rows);
    }

private:
    Vector row_;
    Vector scales_;
    Lazy<std::shared_ptr<const AutoregressiveFactor>> recursion_;
};

/// The factor from a positive semidefinite embedding, or null if the embedding is not.
inline std::shared_ptr<const LatentFactor> embed(const Vector& row, const Vector& later_lags) {
    Vector lags(row.size() + later_lags.size());
    lags << row, later_lags;
    const Index size =
        transform_size(later_lags.size() > 0 ? 2 * (lags.size() - 1) : row.size() + bandwidth(row));
    Vector eigenvalues = wrapped(lags, size);
    Hartley().apply(eigenvalues);
    // Dropping the negative eigenvalues moves no entry by more than their sum over the size.
    if (-eigenvalues.cwiseMin(0.0).mean() > lag_tolerance) return nullptr;
    return std::make_shared<const CirculantFactor>(row, eigenvalues);
}

/// The factor of a Toeplitz matrix by the fastest exact method, or null if there is none.
inline std::shared_ptr<const LatentFactor> toeplitz_factor(const Correlation& series) {
    const Vector row = lags_of(series);
    auto found = autoregression(row, short_order, lag_tolerance);
    if (!found) {
        if (auto embedded = embed(row, series.as<Toeplitz>()->later_lags())) return embedded;
        found = full_autoregression(row);
    }
    if (!found) return nullptr;
    return std::make_shared<const AutoregressiveFactor>(row.size(), std::move(found->partials));
}

/// Moves eigenvalues to the nearest ones that are not negative and have mean 1.
inline void project_spectrum(Vector& eigenvalues) {
    double cut = -infinity;
    for (Index kept = eigenvalues.size() + 1;;) {
        const auto above = eigenvalues.array() > cut;
        const Index count = above.count();
        if (count >= kept) break;
        cut = (above.select(eigenvalues, 0.0).sum() - eigenvalues.size()) / count;
        kept = count;
    }
    eigenvalues = (eigenvalues.array() - cut).max(0.0);
}

/// The nearest Toeplitz matrix with a positive semidefinite embedding, by accelerated projected
/// gradients. Lag k weighs as its d - k entries, and the lags from d on are free.
inline Toeplitz nearest_toeplitz(const Vector& row) {
    const Index d = row.size();
    const Index size = transform_size(3 * d);
    Vector padded = Vector::Zero(d + 1);
    padded.head(d) = row;
    const Vector target = wrapped(padded, size);
    const Vector weights = wrapped(Vector::LinSpaced(d + 1, 1, 0), size);
    const Index steps = std::clamp<Index>(20'000'000 / size, 8, 500);
    Progress progress("repairing", steps);
    Hartley hartley;
    Vector x = target;
    Vector previous = target;
    for (Index step = 0; step < steps; ++step) {
        const double momentum = step / (step + 3.0);
        previous = x + momentum * (x - previous);
        previous.swap(x);
        x -= weights.cwiseProduct(x - target);
        hartley.apply(x);
        project_spectrum(x);
        hartley.apply(x);
        x /= x[0];
        if ((x - previous).cwiseAbs().maxCoeff() < 1e-7) break;
        progress.advance();
        checkpoint();
    }
    return Toeplitz(x.head(d), x.segment(d, size / 2 + 1 - d));
}

}  // namespace corvec::detail
