// What is asked of a joint distribution, and what it answers.
#pragma once

#include <cstdint>
#include <vector>

#include "corvec/core/types.hpp"

namespace corvec {

/// lower <= X[column] <= upper. Equal ends give a value, and an infinite one is open.
struct Constraint {
    Index column;
    double lower;
    double upper = lower;
};

using Condition = std::vector<Constraint>;

struct ProbabilityEstimate {
    double estimate;
    double standard_error;
    double log_estimate;  ///< for what underflows
    double relative_error;
};

/// How a gap is filled: by a draw, or by the median, given the rest of its row.
enum class GapFill : std::uint8_t { draw, median };

}  // namespace corvec
