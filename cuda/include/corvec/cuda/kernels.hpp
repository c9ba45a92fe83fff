// What one GPU thread does. The arithmetic is the CPU's portable path, so only the indexing is
// here. Everything also compiles for the host, where emulated.hpp runs it.
#pragma once

#include <algorithm>
#include <cmath>
#include <cstdint>

#include "corvec/core/random.hpp"
#include "corvec/margins/mixing/student_view.hpp"
#include "corvec/margins/tables/table.hpp"

namespace corvec::detail::device {

/// Writes `runs` stretches of `length` normals, back to back. Stretch i begins at position
/// first + i stride of the stream. An item is one counter, and so up to two normals.
struct NormalsKernel {
    Seed seed;
    std::uint64_t first;
    std::int64_t stride;
    std::int64_t runs;
    std::int64_t length;
    double* out;

    static constexpr int half = normal_group / 2;

    /// Enough for a stretch that begins at the last position of a group.
    CORVEC_HOST_DEVICE std::int64_t counters_per_run() const {
        return ((length + normal_group - 2) / normal_group + 1) * half;
    }

    CORVEC_HOST_DEVICE std::int64_t items() const { return runs * counters_per_run(); }

    CORVEC_HOST_DEVICE void operator()(std::int64_t item) const {
        const std::int64_t run = item / counters_per_run();
        const std::int64_t counter = item % counters_per_run();
        const std::uint64_t begin = first + run * stride;
        const std::int64_t place = counter / half * normal_group + counter % half -
                                   static_cast<std::int64_t>(begin % normal_group);
        if (place >= length) return;
        const portable::NormalPair pair =
            portable::normal_pair(seed, Substream::columns, begin / normal_group * half + counter);
        const auto keep = [&](std::int64_t at, double normal) {
            if (at >= 0 && at < length) out[run * length + at] = normal;
        };
        keep(place, pair.first);
        keep(place + half, pair.second);
    }
};

/// Replaces each score by its column's quantile. Where the table cannot tell, the score stays and
/// is marked for the host. A mark for every value needs no atomics and cannot overflow.
struct QuantileKernel {
    const TableView* tables;  ///< one for each column
    std::int64_t columns;
    std::int64_t rows;
    double* values;
    std::uint8_t* unfinished;
    /// For the t copula: each row's scale, and the map from t to normal scores. Null otherwise.
    const double* scales = nullptr;
    StudentView student{};

    CORVEC_HOST_DEVICE std::int64_t items() const { return rows * columns; }

    CORVEC_HOST_DEVICE void operator()(std::int64_t item) const {
        double score = values[item];
        if (scales != nullptr) {
            score *= 1 / scales[item / columns];
            portable::to_normal_scores<1>(student, &score);
        }
        const double value = portable::look_up(tables[item % columns], score);
        const bool unknown =
            std::isnan(value) || (scales != nullptr && std::abs(score) > student_reach);
        unfinished[item] = unknown ? 1 : 0;
        if (!unknown) values[item] = value;
    }
};

struct Grid {
    unsigned blocks;
    unsigned threads;  ///< in each block
};

/// A thread for each item, up to a grid that fills any device.
inline Grid grid_for(std::int64_t items) {
    constexpr unsigned threads = 256;
    constexpr Index most_blocks = 4096;
    return {static_cast<unsigned>(std::clamp<Index>(ceil_div(items, threads), 1, most_blocks)),
            threads};
}

/// The whole body of a launched kernel: a thread takes every item that is a grid's width on.
template <class Kernel>
CORVEC_HOST_DEVICE void run_thread(const Kernel& kernel, Grid grid, unsigned block,
                                   unsigned thread) {
    const std::int64_t width = std::int64_t{grid.blocks} * grid.threads;
    const std::int64_t items = kernel.items();
    for (auto item = std::int64_t{block} * grid.threads + thread; item < items; item += width) {
        kernel(item);
    }
}

}  // namespace corvec::detail::device
