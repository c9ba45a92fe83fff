// The working copy of a table of observations, and what one pass over it tells.
#pragma once

#include <algorithm>
#include <cstdint>
#include <vector>

#include "corvec/core/config.hpp"
#include "corvec/core/view.hpp"
#include "corvec/estimate/column_tasks.hpp"
#include "corvec/estimate/levels.hpp"

namespace corvec::detail {

/// A column-major copy of a table in any layout.
CORVEC_INLINE Matrix working_copy(const AnyLayout& table);

struct ColumnSummary {
    Index missing = 0;
    double least = infinity;
    double greatest = -infinity;

    /// Whether it has fewer than two distinct values, and so no correlation with anything.
    bool constant() const { return least >= greatest; }
    bool has_infinity() const { return least == -infinity || greatest == infinity; }
};

CORVEC_INLINE ColumnSummary summarise(const Eigen::Ref<const Vector>& column);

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

    /// The first call sorts each column, and overwrites its values with their levels.
    CORVEC_INLINE LevelColumns levels();

    /// Sets the flag of each row that has a missing value.
    CORVEC_INLINE void flag_incomplete_rows(std::vector<std::uint8_t>& flags) const;
    CORVEC_INLINE void drop_rows(const std::vector<std::uint8_t>& flags);

private:
    CORVEC_INLINE void survey();
    MatrixRef storage_;
    Index rows_;
    std::vector<ColumnSummary> summaries_;
    std::vector<LevelColumn> levels_;
};

/// The entries to compute for the columns of x against those of y, which may be x itself.
inline PairGrid pairs_of(const Observations& x, const Observations& y) {
    return {x.cols(), y.cols(), &x == &y};
}

}  // namespace corvec::detail

#ifndef CORVEC_COMPILED
#include "corvec/estimate/observations.ipp"
#endif
