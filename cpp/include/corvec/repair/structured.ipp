// The bodies of structured.hpp.
#pragma once

#include <algorithm>
#include <cmath>
#include <utility>

#include "corvec/core/config.hpp"
#include "corvec/correlation/factors/fourier.hpp"
#include "corvec/correlation/grouped.hpp"
#include "corvec/repair/array_passes.hpp"
#include "corvec/repair/structured.hpp"

namespace corvec::detail {

CORVEC_INLINE Grouped nearest_grouped(const Grouped& grouped) {
    constexpr double settled = 1e-10;  // a change in a correlation, far below matching's accuracy
    const Vector& sizes = grouped.sizes;
    const Index count = sizes.size();
    const auto others = [&](Index a) { return std::max(sizes[a] - 1, 1.0); };
    const auto unit = [&](Index a, Index b) { return std::sqrt(sizes[a] * sizes[b]); };
    const Matrix target = between_groups(grouped);
    Matrix in_range = target;
    Matrix multipliers = Matrix::Zero(target.rows(), target.rows());
    Matrix between;
    const Progress progress("repairing", 0);
    const Index steps = std::max<Index>(100'000 / count, 200);  // fewer where each costs more
    for (Index step = 0; step < steps; ++step) {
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
        if (change < settled) break;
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

CORVEC_INLINE Toeplitz nearest_toeplitz(const Vector& row) {
    constexpr double settled = 1e-7;  // a change in a correlation, below the accuracy of matching
    const Index d = row.size();
    const Fourier fourier(Fourier::size_for(d + std::min(2 * d, 8 * bandwidth(row) + 1024)));
    const Index size = fourier.size();
    const Vector padded = vector_of(d + 1, [&](Index k) { return k < d ? row[k] : 0; });
    const Vector target = wrapped(padded, size);
    const Vector weights = vector_of(size, [&](Index k) {
        return static_cast<double>(std::max<Index>(d - k, 0) + std::max<Index>(d - size + k, 0)) /
               d;
    });
    // There are fewer steps where each costs more.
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
        const double shift = shift_to_trace(eigenvalues, static_cast<double>(size));
        for (Index k = 0; k < size; ++k) eigenvalues[k] = std::max(eigenvalues[k] + shift, 0.0);
        x = fourier.of_symmetric(eigenvalues);
        x /= double{x[0]};
        if (max_of(size, [&](Index k) { return std::abs(x[k] - previous[k]); }) < settled) break;
        progress.advance();
        checkpoint();
    }
    return Toeplitz(vector_of(d, [&](Index k) { return x[k]; }),
                    vector_of(size - d, [&](Index k) { return x[d + k]; }));
}

}  // namespace corvec::detail
