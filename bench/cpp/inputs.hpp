// What the benchmarks share. Each has a case of size 16, which is quick enough to check it by.
#pragma once

#include <benchmark/benchmark.h>

#include "corvec/core/random.hpp"
#include "corvec/core/types.hpp"

namespace corvec::bench {

inline Matrix normals(Index rows, Index cols) {
    Matrix z(rows, cols);
    detail::fill_normals(1, detail::Substream::columns, 0, z.size(), z.data());
    return z;
}

/// A valid correlation matrix, from five factors and as much noise.
inline Matrix factor_correlation(Index d) {
    const Matrix loadings = normals(d, 5).rowwise().normalized();
    Matrix r = 0.5 * loadings.lazyProduct(loadings.transpose());
    r.diagonal().setOnes();
    return r;
}

/// Releases of Google Benchmark keep this class in different namespaces.
using Registration = decltype(benchmark::RegisterBenchmark("", +[](benchmark::State&) {}));

/// Wall time, since the work is spread over threads.
template <int... Sizes>
void sizes(Registration benchmark) {
    benchmark->Arg(16)->UseRealTime()->Unit(benchmark::kMillisecond);
    (benchmark->Arg(Sizes), ...);
}

}  // namespace corvec::bench
