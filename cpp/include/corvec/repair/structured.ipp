// The bodies of structured.hpp.
#pragma once

#include <algorithm>
#include <cmath>
#include <utility>

#include "corvec/core/config.hpp"
#include "corvec/correlation/factors/fourier.hpp"
#include "corvec/correlation/grouped.hpp"
#include "corvec/repair/structured.hpp"

namespace corvec::detail {

CORVEC_INLINE Grouped nearest_grouped(const Grouped& grouped) {
    const Vector& sizes = grouped.sizes;
    const Index count = sizes.size();
    const auto others = [&](Index a) { return std::max(sizes[a] - 1, 1.0); };
    const auto unit = [&](Index a, Index b) { return std::sqrt(sizes[a] * sizes[b]); };
    const Matrix target = between_groups(grouped);
    Matrix in_range = target;
    Matrix multipliers = Matrix::Zero(target.rows(), target.rows());
    Matrix between;
    const Progress progress("repairing", 0);
    for (Index step = 0; step < std::max<Index>(100'000 / sizes.size(), 200); ++step) {
        Eigensystem<double> eigen(Matrix(in_range - multipliers));
        between = recomposed(eigen, [](double value) { return std::max(value, 0.0); });
        double change = 0;
        for_each_entry(between, [&](Index a, Index b) {
            const double pulled = between(a, b) + multipliers(a, b);
            const double weight = a == b ? sizes[a] / others(a) : 1;
            double next = (weight * target(a, b) + pulled) / (weight + 1);
            if (a == b) next = sizes[a] == 1 ? 1 : std::min(next, sizes[a]);
            multipliers(a, b) = pulled - next;
            change = std::max(
                change,
                (std::abs(next - in_range(a, b)) + std::abs(next - between(a, b))) / unit(a, b));
            in_range(a, b) = next;
        });
        if (change < 1e-10) break;
        checkpoint();
    }
    // Scaling down what is still out of range, or raising a lone variable's 1, keeps it
    // semidefinite.
    const Vector shrink = vector_of(
        count, [&](Index a) { return std::sqrt(sizes[a] / std::max(between(a, a), sizes[a])); });
    return {grouped.groups, matrix_of(count, count, [&](Index a, Index b) {
                const double entry = (between(a, b) + between(b, a)) / 2 * (shrink[a] * shrink[b]);
                return std::clamp(a == b ? (entry - 1) / others(a) : entry / unit(a, b), -1.0, 1.0);
            })};
}

/// Moves eigenvalues to the nearest ones that are not negative and have mean 1.
inline void project_spectrum(Vector& eigenvalues) {
    const Index size = eigenvalues.size();
    double cut = -infinity;
    for (Index kept = eigenvalues.size() + 1;;) {
        const auto count =
            static_cast<Index>(sum_of(size, [&](Index k) { return eigenvalues[k] > cut ? 1 : 0; }));
        if (count >= kept) break;
        cut = (sum_of(size, [&](Index k) { return eigenvalues[k] > cut ? eigenvalues[k] : 0; }) -
               size) /
              count;
        kept = count;
    }
    for (Index k = 0; k < size; ++k) eigenvalues[k] = std::max(eigenvalues[k] - cut, 0.0);
}

CORVEC_INLINE Toeplitz nearest_toeplitz(const Vector& row) {
    const Index d = row.size();
    const Fourier fourier(Fourier::size_for(d + std::min(2 * d, 8 * bandwidth(row) + 1024)));
    const Index size = fourier.size();
    const Vector padded = vector_of(d + 1, [&](Index k) { return k < d ? row[k] : 0; });
    const Vector target = wrapped(padded, size);
    const Vector weights = vector_of(size, [&](Index k) {
        return static_cast<double>(std::max<Index>(d - k, 0) + std::max<Index>(d - size + k, 0)) /
               d;
    });
    const Index steps = std::clamp<Index>(40'000'000 / size, 10, 500);
    Progress progress("repairing", steps);
    Vector x = target;
    Vector previous = target;
    for (Index step = 0; step < steps; ++step) {
        const double momentum = step / (step + 3.0);
        for (Index k = 0; k < size; ++k) {
            const double ahead = x[k] + momentum * (x[k] - previous[k]);
            previous[k] = std::exchange(x[k], ahead - weights[k] * (ahead - target[k]));
        }
        Vector eigenvalues = fourier.of_symmetric(x);
        project_spectrum(eigenvalues);
        x = fourier.of_symmetric(eigenvalues);
        x /= double{x[0]};
        if (max_of(size, [&](Index k) { return std::abs(x[k] - previous[k]); }) < 1e-7) break;
        progress.advance();
        checkpoint();
    }
    return Toeplitz(vector_of(d, [&](Index k) { return x[k]; }),
                    vector_of(size - d, [&](Index k) { return x[d + k]; }));
}

}  // namespace corvec::detail
