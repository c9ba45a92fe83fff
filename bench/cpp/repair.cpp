// Repairing a correlation matrix with noise in every entry, by dimension.
#include "corvec/repair/nearest.hpp"
#include "inputs.hpp"

namespace corvec::bench {

void repair_noisy(benchmark::State& state, Repair method) {
    const Index d = state.range();
    const Matrix noise = 0.1 * normals(d, d);
    Matrix r = factor_correlation(d) + noise + noise.transpose();
    r.diagonal().setOnes();
    int iterations = 0;
    for (auto _ : state) iterations = nearest_correlation(r, {.method = method}).iterations;
    state.counters["steps"] = iterations;
}

BENCHMARK_CAPTURE(repair_noisy, newton, Repair::nearest)->Apply(sizes<500, 2000>);
BENCHMARK_CAPTURE(repair_noisy, clip, Repair::clip)->Apply(sizes<500, 2000>);

}  // namespace corvec::bench
