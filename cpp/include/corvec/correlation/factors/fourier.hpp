// A Fourier transform for sampling, whose input is independent normals and so may be in any order.
//
// With size 8n, output 8m + l is a transform of length n over q, of the length-8 transforms of the
// inputs q, q + n, ..., q + 7n. The eight values of l run side by side in SIMD lanes, and q is
// taken in bit-reversed order, so nothing is ever shuffled or moved.
#pragma once

#include <algorithm>
#include <bit>
#include <complex>
#include <cstdint>
#include <numbers>
#include <vector>

#include "corvec/core/aligned.hpp"
#include "corvec/core/simd.hpp"
#include "corvec/core/view.hpp"

namespace corvec::detail {
inline constexpr int octet = 8;
}

#define CORVEC_KERNELS "corvec/correlation/factors/fourier_kernels.inl"
#include "corvec/core/simd/each_path.inl"

namespace corvec::detail {

/// The first row of a symmetric circulant. Lags past the given ones hold the last of them, which
/// keeps a convex sequence convex, and so embeddable.
inline Vector wrapped(const Vector& lags, Index size) {
    return vector_of(size, [&](Index k) { return lags[std::min({k, size - k, lags.size() - 1})]; });
}

class Fourier {
public:
    /// The least size from `least` up that can be transformed.
    static Index size_for(Index least) {
        return static_cast<Index>(std::bit_ceil<std::uint64_t>(std::max<Index>(least, octet)));
    }

    explicit Fourier(Index size)
        : octets_(size / octet), roots_(octets_), eighths_(2 * octet * octet), twiddles_(2 * size) {
        const auto turn = [](double share) {
            return std::polar(1.0, 2 * std::numbers::pi * share);
        };
        const auto write_powers = [](std::complex<double> base, double* out) {
            std::complex<double> power = 1;
            for (int l = 0; l < octet; ++l, power *= base) {
                out[l] = power.real();
                out[octet + l] = power.imag();
            }
        };
        reversed_.assign(octets_, 0);
        for (Index half = 1; half < octets_; half *= 2) {
            for (Index k = 0; k < half; ++k) {
                roots_[half + k] = turn(0.5 * k / half);
                reversed_[half + k] = reversed_[k] + octets_ / (2 * half);
            }
        }
        for (int k = 0; k < octet; ++k)
            write_powers(turn(1.0 * k / octet), eighths_.data() + 2 * octet * k);
        for (Index p = 0; p < octets_; ++p)
            write_powers(turn(1.0 * reversed_[p] / size), twiddles_.data() + 2 * octet * p);
    }

    Index size() const { return octet * octets_; }

    /// Where the real part of the k-th number is stored. The imaginary part is `octet` further on.
    static Index place(Index k) { return k + k / octet * octet; }

    /// The frequency that the k-th number of the input stands for.
    Index frequency(Index k) const { return reversed_[k / octet] + k % octet * octets_; }

    /// Transforms 2 size() doubles in place. The output is in its natural order.
    void apply(double* data) const { apply(data, 0, octets_); }

    /// The transform of a real symmetric sequence, which is another: a circulant's first row gives
    /// its eigenvalues, and they give the row times the size.
    Vector of_symmetric(const Vector& x) const { return of_real(x, 0); }

    /// Hartley's transform, the sum of x_j (cos + sin)(2 pi j k / size). It diagonalises every
    /// symmetric circulant, and is its own inverse but for the factor `size`.
    Vector hartley(const Vector& x) const { return of_real(x, 1); }

private:
    /// The transform's real part, plus that share of its imaginary part.
    Vector of_real(const Vector& x, double share) const {
        AlignedValues work(2 * size());
        double* data = work.data();
        for (Index k = 0; k < size(); ++k) {
            data[place(k)] = x[frequency(k)];
            data[place(k) + octet] = 0;
        }
        apply(data);
        return vector_of(size(),
                         [&](Index k) { return data[place(k)] + share * data[place(k) + octet]; });
    }

    /// Depth first, so that all but the last few joins stay in cache.
    void apply(double* data, Index first, Index count) const {
        constexpr Index octets_in_cache = 128;
        const Index offset = 2 * octet * first;
        Index half = 1;
        if (count <= octets_in_cache) {
            CORVEC_DISPATCH(mix_octets)(eighths_.data(), twiddles_.data() + offset, count,
                                        data + offset);
        } else {
            half = count / 2;
            apply(data, first, half);
            apply(data, first + half, half);
        }
        for (; half < count; half *= 2) {
            const auto* roots = reinterpret_cast<const double*>(&roots_[half]);
            CORVEC_DISPATCH(join_halves)(roots, half, count, data + offset);
        }
    }

    Index octets_;
    std::vector<std::complex<double>> roots_;  // those that join halves of h start at h
    std::vector<Index> reversed_;
    AlignedValues eighths_;
    AlignedValues twiddles_;
};

}  // namespace corvec::detail
