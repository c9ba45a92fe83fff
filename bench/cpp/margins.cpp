// Quantiles: building a table, reading it, and the exact function that it replaces.
#include "corvec/margins/continuous.hpp"
#include "corvec/margins/counts.hpp"
#include "inputs.hpp"

namespace corvec::bench {

Margin skewed() { return Gamma(4.5); }
Margin rare_counts() { return Poisson(0.3); }
Margin large_counts() { return NegativeBinomialWithMean(2, 1e5); }

template <Margin (*make)()>
void tabulate(benchmark::State& state) {
    for (auto _ : state) benchmark::DoNotOptimize(make().distribution().table().view());
}

template <Margin (*make)()>
void look_up(benchmark::State& state) {
    const Margin margin = make();
    const detail::QuantileTable& table = margin.distribution().table();
    const Vector scores = normals(state.range(), 1);
    Vector values(scores.size());
    for (auto _ : state) {
        benchmark::DoNotOptimize(
            table.evaluate({scores.data(), std::size_t(scores.size())}, values.data()));
    }
    state.SetItemsProcessed(state.iterations() * scores.size());
}

template <Margin (*make)()>
void exact(benchmark::State& state) {
    const Margin margin = make();
    const Vector scores = normals(state.range(), 1);
    for (auto _ : state) {
        for (const double z : scores) benchmark::DoNotOptimize(margin.ppf(detail::normal_cdf(z)));
    }
    state.SetItemsProcessed(state.iterations() * scores.size());
}

BENCHMARK(tabulate<skewed>)->Unit(benchmark::kMicrosecond);
BENCHMARK(tabulate<rare_counts>)->Unit(benchmark::kMicrosecond);
BENCHMARK(tabulate<large_counts>)->Unit(benchmark::kMicrosecond);
BENCHMARK(look_up<skewed>)->Apply(sizes<16384>);
BENCHMARK(look_up<rare_counts>)->Apply(sizes<16384>);
BENCHMARK(look_up<large_counts>)->Apply(sizes<16384>);
BENCHMARK(exact<skewed>)->Apply(sizes<16384>);
BENCHMARK(exact<rare_counts>)->Apply(sizes<16384>);
BENCHMARK(exact<large_counts>)->Apply(sizes<16384>);

}  // namespace corvec::bench
