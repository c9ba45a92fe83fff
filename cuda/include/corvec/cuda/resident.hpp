// A model's factor and quantile tables, copied to a device.
#pragma once

#include <cstddef>
#include <cstdint>
#include <limits>
#include <span>
#include <vector>

#include "corvec/correlation/factors/dense_factor.hpp"
#include "corvec/cuda/backend.hpp"
#include "corvec/sample/drawing/sampler.hpp"

namespace corvec::detail::device {

/// A factor that one cuBLAS call can apply.
struct FactorMatrix {
    const Matrix& matrix;
    bool triangular;

    static FactorMatrix of(const LatentFactor& factor) {
        require(factor.dimension() <= std::numeric_limits<int>::max(),
                "the dimension is past cuBLAS's 32-bit integers; sample on the CPU");
        if (const auto* dense = dynamic_cast<const CholeskyFactor*>(&factor)) {
            return {dense->matrix(), true};
        }
        const auto* low_rank = dynamic_cast<const LowRankFactor*>(&factor);
        require(low_rank != nullptr,
                "device 'cuda' samples a dense or low-rank correlation matrix, not a structured "
                "one; sample on the CPU, or build the Joint from the structure's to_dense()");
        return {low_rank->matrix(), false};
    }
};

/// The room that the distinct margins' tables take, which are built here if need be.
struct TableSizes {
    std::size_t reals = 0;
    std::size_t cells = 0;
    std::size_t columns;

    explicit TableSizes(const Sampler& host) : columns(host.margins().size()) {
        host.tabulate();
        for (const Index column : host.distinct().first_column) {
            const QuantileTable& table = host.margins()[column].distribution().table();
            reals += table.uppers().size() + table.records().size();
            cells += table.guide().size();
        }
    }

    std::size_t bytes() const {
        return reals * sizeof(double) + cells * sizeof(std::uint32_t) + columns * sizeof(TableView);
    }
};

/// Each distinct table once, and for each column a view whose pointers are the device's.
class ResidentTables {
public:
    ResidentTables(Backend& backend, const Sampler& host, const TableSizes& sizes)
        : reals_(backend, sizes.reals),
          cells_(backend, sizes.cells),
          views_(backend, sizes.columns) {
        const auto append = [](auto& buffer, std::size_t& used, auto values) {
            used += values.size();
            return buffer.upload(values.data(), values.size(), used - values.size());
        };
        std::size_t reals = 0;
        std::size_t cells = 0;
        std::vector<TableView> distinct;
        for (const Index column : host.distinct().first_column) {
            const QuantileTable& table = host.margins()[column].distribution().table();
            TableView& view = distinct.emplace_back(table.view());
            view.uppers = append(reals_, reals, table.uppers());
            view.records = append(reals_, reals, table.records());
            view.guide = append(cells_, cells, table.guide());
            checkpoint();
        }
        std::vector<TableView> views;
        views.reserve(sizes.columns);
        for (const Index place : host.distinct().of_column) views.push_back(distinct[place]);
        views_.upload(views.data(), views.size());
    }

    const TableView* views() const { return views_.data(); }

private:
    Buffer<double> reals_;
    Buffer<std::uint32_t> cells_;
    Buffer<TableView> views_;
};

}  // namespace corvec::detail::device
