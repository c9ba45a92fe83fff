// Correlation matrices of 1,000 observations, by dimension. Items are pairs of columns.
#include "corvec/estimate/corr.hpp"
#include "inputs.hpp"

namespace corvec::bench {

void estimate(benchmark::State& state, Method method, bool tied) {
    const Index d = state.range();
    Matrix x = normals(1000, d);
    if (tied) x = (3 * x).array().round();
    for (auto _ : state) benchmark::DoNotOptimize(corr(x, method));
    state.SetItemsProcessed(state.iterations() * d * (d - 1) / 2);
}

BENCHMARK_CAPTURE(estimate, pearson, Method::pearson, false)->Apply(sizes<1000, 4000>);
BENCHMARK_CAPTURE(estimate, spearman, Method::spearman, false)->Apply(sizes<1000, 4000>);
BENCHMARK_CAPTURE(estimate, kendall, Method::kendall, false)->Apply(sizes<1000>);
BENCHMARK_CAPTURE(estimate, kendall_tied, Method::kendall, true)->Apply(sizes<1000>);

}  // namespace corvec::bench
