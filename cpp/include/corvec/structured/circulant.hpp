// Circulant embedding: a Toeplitz matrix as the corner of one that a Fourier transform
// diagonalises.
#pragma once

#include <algorithm>
#include <cmath>
#include <memory>
#include <utility>
#include <vector>

#include "corvec/core/lazy.hpp"
#include "corvec/structured/autoregressive_factor.hpp"
#include "corvec/structured/fourier.hpp"

namespace corvec::detail {

/// The first row of a symmetric circulant. Lags past the given ones hold the last of them, which
/// keeps a convex sequence convex, and so embeddable.
inline Vector wrapped(const Vector& lags, Index size) {
    return Vector::NullaryExpr(
        size, [&](Index k) { return lags[std::min({k, size - k, lags.size() - 1})]; });
}

/// Complex normals, scaled by the eigenvalues' roots and transformed, have the circulant as the
/// covariance of both their real and their imaginary part. Those are rows 2i and 2i + 1.
class CirculantFactor final : public LatentFactor {
public:
    CirculantFactor(Vector row, Fourier fourier, const Vector& eigenvalues)
        : row_(std::move(row)), fourier_(std::move(fourier)), scales_(fourier_.size()) {
        for (Index k = 0; k < scales_.size(); ++k)
            scales_[k] =
                std::sqrt(std::max(eigenvalues[fourier_.frequency(k)], 0.0) / scales_.size());
    }

    Index dimension() const override { return row_.size(); }
    Index stream_stride() const override { return fourier_.size(); }

    void draw(Seed seed, std::uint64_t start, Rows rows) const override {
        const auto skipped = static_cast<Index>(start % 2);
        const Index pairs = ceil_div(skipped + rows.rows(), 2);
        const Index height = std::max<Index>(values_per_task / (2 * fourier_.size()), 1);
        std::vector<AlignedValues> scratch(thread_count());
        parallel_for_workers(ceil_div(pairs, height), [&](Index task, int worker) {
            if (scratch[worker].size() == 0) scratch[worker] = AlignedValues(2 * fourier_.size());
            double* data = scratch[worker].data();
            for (Index pair = task * height; pair < std::min((task + 1) * height, pairs); ++pair) {
                draw_pair(seed, start / 2 + pair, data);
                for (const Index part : {0, 1}) {
                    const Index i = 2 * pair + part - skipped;
                    if (i < 0 || i >= rows.rows()) continue;
                    for (Index j = 0; j < dimension(); j += octet) {
                        std::copy_n(data + 2 * j + part * octet,
                                    std::min<Index>(octet, dimension() - j), &rows(i, j));
                    }
                }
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
    void draw_pair(Seed seed, std::uint64_t pair, double* data) const {
        using Octet = Eigen::Array<double, octet, 1>;
        const Index size = fourier_.size();
        const Index stretch = std::min<Index>(size, 1024);  // scaled while it is in cache
        for (Index first = 0; first < size; first += stretch) {
            fill_normals(seed, Substream::columns, 2 * (pair * size + first), 2 * stretch,
                         data + 2 * first);
            for (Index k = first; k < first + stretch; k += octet) {
                Octet::Map(data + 2 * k) *= Octet::Map(&scales_[k]);
                Octet::Map(data + 2 * k + octet) *= Octet::Map(&scales_[k]);
            }
        }
        fourier_.apply(data);
    }

    Vector row_;
    Fourier fourier_;
    Vector scales_;
    Lazy<std::shared_ptr<const AutoregressiveFactor>> recursion_;
};

/// The factor from a positive semidefinite embedding, or null if the embedding is not.
inline std::shared_ptr<const LatentFactor> embed(const Vector& row, const Vector& padding) {
    Vector circulant(row.size() + padding.size());
    circulant << row, padding;
    if (padding.size() == 0)
        circulant = wrapped(row, Fourier::size_for(row.size() + bandwidth(row)));
    const auto lags = circulant.tail(circulant.size() - 1);
    require(circulant.size() == Fourier::size_for(circulant.size()) &&
                (lags - lags.reverse()).isZero(lag_tolerance),
            "the padding of first_row does not make it a symmetric circulant");
    Fourier fourier(circulant.size());
    const Vector eigenvalues = fourier.of_symmetric(circulant);
    // Dropping the negative eigenvalues moves no entry by more than their sum over the size.
    if (-eigenvalues.cwiseMin(0.0).mean() > lag_tolerance) return nullptr;
    // The root of a rounding error would be noise of size 1e-8.
    const double zero = 64 * epsilon * eigenvalues.maxCoeff();
    return std::make_shared<const CirculantFactor>(
        row, std::move(fourier),
        (eigenvalues.array() > std::min(zero, lag_tolerance)).select(eigenvalues, 0.0));
}

/// The factor of a Toeplitz matrix by the fastest exact method, or null if there is none.
inline std::shared_ptr<const LatentFactor> toeplitz_factor(const Correlation& series) {
    const Vector row = lags_of(series);
    auto found = autoregression(row, short_order, lag_tolerance);
    if (!found) {
        if (auto embedded = embed(row, series.as<Toeplitz>()->padding())) return embedded;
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
/// gradients. Each lag of the circulant weighs as the entries of the matrix that it gives, so the
/// padding is free.
inline Toeplitz nearest_toeplitz(const Vector& row) {
    const Index d = row.size();
    const Fourier fourier(Fourier::size_for(d + std::min(2 * d, 8 * bandwidth(row) + 1024)));
    const Index size = fourier.size();
    Vector padded = Vector::Zero(d + 1);
    padded.head(d) = row;
    const Vector target = wrapped(padded, size);
    const Vector weights = Vector::NullaryExpr(size, [&](Index k) {
        return static_cast<double>(std::max<Index>(d - k, 0) + std::max<Index>(d - size + k, 0)) /
               d;
    });
    const Index steps = std::clamp<Index>(40'000'000 / size, 10, 500);
    Progress progress("repairing", steps);
    Vector x = target;
    Vector previous = target;
    for (Index step = 0; step < steps; ++step) {
        const double momentum = step / (step + 3.0);
        previous = x + momentum * (x - previous);
        previous.swap(x);
        x -= weights.cwiseProduct(x - target);
        Vector eigenvalues = fourier.of_symmetric(x);
        project_spectrum(eigenvalues);
        x = fourier.of_symmetric(eigenvalues);
        x /= double{x[0]};
        if ((x - previous).cwiseAbs().maxCoeff() < 1e-7) break;
        progress.advance();
        checkpoint();
    }
    return Toeplitz(x.head(d), x.tail(size - d));
}

}  // namespace corvec::detail
