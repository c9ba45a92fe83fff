// Circulant embedding (Wood and Chan 1994): a Toeplitz matrix as the corner of a circulant C.
//
// The Fourier transform F of size n gives C = F diag(lambda) F* / n, where lambda is the transform
// of C's first row. If no lambda is negative, then for independent complex normals e, the real and
// the imaginary part of F sqrt(lambda / n) e are two independent draws with the covariance C.
#pragma once

#include <algorithm>
#include <array>
#include <cmath>
#include <cstdint>
#include <memory>
#include <utility>
#include <vector>

#include "corvec/core/lazy.hpp"
#include "corvec/correlation/factors/autoregressive_factor.hpp"
#include "corvec/correlation/factors/fourier.hpp"

namespace corvec::detail {

/// The two parts are rows 2i and 2i + 1.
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
    void correlate(Rows rows) const override { recursion().correlate(rows); }
    void decorrelate(Rows rows) const override { recursion().decorrelate(rows); }
    double log_determinant() const override { return recursion().log_determinant(); }

private:
    const AutoregressiveFactor& recursion() const {
        return *recursion_.get([&] {
            auto found = full_autoregression(row_);
            if (!found) {
                throw TooLarge(concat("transform cannot factorise this series of ", dimension(),
                                      " values, whose memory is too long; use sample"));
            }
            return std::make_shared<const AutoregressiveFactor>(
                dimension(), std::move(found->partials), found->singular);
        });
    }

    void draw_pair(Seed seed, std::uint64_t pair, double* data) const {
        const Index size = fourier_.size();
        const Index stretch = std::min<Index>(size, 1024);  // scaled while it is in cache
        for (Index first = 0; first < size; first += stretch) {
            fill_normals(seed, Substream::columns, 2 * (pair * size + first), 2 * stretch,
                         data + 2 * first);
            for (Index k = first; k < first + stretch; k += octet) {
                std::array<double, octet> scales{};
                std::copy_n(&scales_[k], octet, scales.begin());
                for (const Index part : {0, octet}) {
                    for (int l = 0; l < octet; ++l) data[2 * k + part + l] *= scales[l];
                }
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
    const Index d = row.size();
    const Vector circulant =
        padding.size() == 0 ? wrapped(row, Fourier::size_for(d + bandwidth(row)))
                            : vector_of(d + padding.size(),
                                        [&](Index k) { return k < d ? row[k] : padding[k - d]; });
    const Index size = circulant.size();
    const double asymmetry = max_of(
        size - 1, [&](Index k) { return std::abs(circulant[k + 1] - circulant[size - 1 - k]); });
    require(size == Fourier::size_for(size) && asymmetry <= lag_tolerance,
            "the padding of first_row does not make it a symmetric circulant");
    Fourier fourier(circulant.size());
    const Vector eigenvalues = fourier.of_symmetric(circulant);
    // Dropping the negative eigenvalues moves no entry by more than their sum over the size.
    if (sum_of(size, [&](Index k) { return std::max(-eigenvalues[k], 0.0); }) / size >
        lag_tolerance)
        return nullptr;
    // The root of a rounding error would be noise of size 1e-8.
    const double zero = 64 * epsilon * eigenvalues.maxCoeff();
    return std::make_shared<const CirculantFactor>(
        row, std::move(fourier), vector_of(size, [&](Index k) {
            return eigenvalues[k] > std::min(zero, lag_tolerance) ? eigenvalues[k] : 0;
        }));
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
    return std::make_shared<const AutoregressiveFactor>(row.size(), std::move(found->partials),
                                                        found->singular);
}

}  // namespace corvec::detail
