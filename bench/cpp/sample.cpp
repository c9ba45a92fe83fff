// Drawing 10,000 rows into memory that is already there, by dimension. Items are values.
#include <memory>

#include "corvec/correlation/factors/dense_factor.hpp"
#include "corvec/sample/drawing/sampler.hpp"
#include "genes.hpp"
#include "inputs.hpp"

namespace corvec::bench {

constexpr Index rows = 10'000;

void independent_normals(benchmark::State& state) {
    const Index d = state.range();
    RowMatrix out = RowMatrix::Zero(rows, d);
    for (auto _ : state) {
        detail::fill_normal_rows(1, detail::Substream::columns, 0, d, {out.data(), rows, d});
        benchmark::ClobberMemory();
    }
    state.SetItemsProcessed(state.iterations() * out.size());
}

void sample_counts(benchmark::State& state, std::shared_ptr<const detail::LatentFactor> factor) {
    const Index d = state.range();
    const detail::Sampler sampler(genes(d), std::move(factor));
    sampler.tabulate();
    RowMatrix out = RowMatrix::Zero(rows, d);
    for (auto _ : state) {
        sampler.sample(1, 0, {out.data(), rows, d});
        benchmark::ClobberMemory();
    }
    state.SetItemsProcessed(state.iterations() * out.size());
}

void dense_counts(benchmark::State& state) {
    Matrix latent = factor_correlation(state.range());
    sample_counts(state, detail::factorise(latent));
}

void low_rank_counts(benchmark::State& state) {
    const Matrix root = normals(state.range(), 10).rowwise().normalized();
    sample_counts(state, std::make_shared<const detail::LowRankFactor>(root));
}

BENCHMARK(independent_normals)->Apply(sizes<1000>);
BENCHMARK(dense_counts)->Apply(sizes<1000, 4000>);
BENCHMARK(low_rank_counts)->Apply(sizes<1000, 4000>);

}  // namespace corvec::bench
