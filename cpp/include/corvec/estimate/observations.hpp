// The working copy of a table of observations, and what one pass over it tells.
#pragma once

#include <algorithm>
#include <cmath>
#include <cstdint>
#include <vector>

#include "corvec/core/memory.hpp"
#include "corvec/core/parallel.hpp"
#include "corvec/core/types.hpp"
#include "corvec/estimate/schedule.hpp"

namespace corvec::detail {

/// A column-major copy of a table in any layout.
template <class Table>
Matrix working_copy(const Table& table) {
    const Index n = table.rows();
    const Index d = table.cols();
    require_memory(8.0 * static_cast<double>(n) * static_cast<double>(d), "A copy of the data");
    Matrix copy = allocate(n, d);
    // Blocks that stay in cache, since the table may be stored a row at a time.
    constexpr Index height = 512;
    constexpr Index width = 32;
    const Index down = ceil_div(n, height);
    parallel_blocks(down * ceil_div(d, width), 8, [&](Index first, Index size) {
        for (Index block = first; block < first + size; ++block) {
            const Index top = block % down * height;
            const Index left = block / down * width;
            const Index rows = std::min(height, n - top);
            const Index cols = std::min(width, d - left);
            copy.block(top, left, rows, cols) = table.block(top, left, rows, cols);
        }
    });
    return copy;
}

struct ColumnSummary {
    Index missing = 0;
    double least = infinity;
    double greatest = -infinity;

    /// Whether it has fewer than two distinct values, and so no correlation with anything.
    bool constant() const { return least >= greatest; }
    bool has_infinity() const { return least == -infinity || greatest == infinity; }
};

inline ColumnSummary summarise(const Eigen::Ref<const Vector>& column) {
    constexpr Index block = 1024;  // stays in cache for its three vectorised passes
    ColumnSummary summary;
    const auto include = [&](double least, double greatest) {  // NaN leaves both as they are
        summary.least = std::min(summary.least, least);
        summary.greatest = std::max(summary.greatest, greatest);
    };
    for (Index first = 0; first < column.size(); first += block) {
        const auto part = column.segment(first, std::min(block, column.size() - first));
        if (!std::isnan(part.sum())) {
            include(part.minCoeff(), part.maxCoeff());
            continue;
        }
        for (const double value : part) {
            summary.missing += std::isnan(value) ? 1 : 0;
            include(value, value);
        }
    }
    return summary;
}

/// A table that an estimate may overwrite. Rows are observations, and NaN is a missing value.
class Observations {
public:
    explicit Observations(const MatrixRef& storage) : storage_(storage), rows_(storage.rows()) {
        survey();
    }

    Index rows() const { return rows_; }
    Index cols() const { return storage_.cols(); }
    MatrixRef values() { return storage_.topRows(rows_); }
    Eigen::Block<const MatrixRef> values() const { return storage_.topRows(rows_); }
    const double* column(Index j) const { return storage_.data() + j * storage_.outerStride(); }

    /// Describes the column as it was before any ranking or scaling.
    const ColumnSummary& summary(Index j) const { return summaries_[j]; }

    Index incomplete_columns() const {
        return std::ranges::count_if(summaries_, [](const auto& one) { return one.missing > 0; });
    }

    /// Sets the flag of each row that has a missing value.
    void flag_incomplete_rows(std::vector<std::uint8_t>& flags) const {
        for (Index j = 0; j < cols(); ++j) {
            if (summary(j).missing == 0) continue;
            for (Index k = 0; k < rows_; ++k) flags[k] |= std::isnan(column(j)[k]) ? 1 : 0;
        }
    }

    void drop_rows(const std::vector<std::uint8_t>& flags) {
        for_each_column(rows_, cols(), 0, [&](Index j, auto& /*scratch*/) {
            for (Index k = 0, kept = 0; k < rows_; ++k) {
                storage_(kept, j) = storage_(k, j);
                kept += flags[k] == 0 ? 1 : 0;
            }
        });
        rows_ = std::ranges::count(flags, 0);
        survey();
    }

private:
    void survey() {
        summaries_.resize(cols());
        for_each_column(rows_, cols(), 0, [&](Index j, auto& /*scratch*/) {
            summaries_[j] = summarise(storage_.col(j).head(rows_));
        });
    }

    MatrixRef storage_;
    Index rows_;
    std::vector<ColumnSummary> summaries_;
};

/// The entries to compute for the columns of x against those of y, which may be x itself.
inline PairGrid pairs_of(const Observations& x, const Observations& y) {
    return {x.cols(), y.cols(), &x == &y};
}

}  // namespace corvec::detail
