// Matching count margins, their tables included, by dimension. Items are pairs of columns.
#include "corvec/match/match.hpp"

#include "genes.hpp"
#include "inputs.hpp"

namespace corvec::bench {

void match_counts(benchmark::State& state, Method method) {
    const Index d = state.range();
    const Matrix target = factor_correlation(d);
    for (auto _ : state) benchmark::DoNotOptimize(match(target, genes(d), method));
    state.SetItemsProcessed(state.iterations() * d * (d - 1) / 2);
}

BENCHMARK_CAPTURE(match_counts, pearson, Method::pearson)->Apply(sizes<1000>);
BENCHMARK_CAPTURE(match_counts, spearman, Method::spearman)->Apply(sizes<1000>);
BENCHMARK_CAPTURE(match_counts, kendall, Method::kendall)->Apply(sizes<1000>);

}  // namespace corvec::bench
