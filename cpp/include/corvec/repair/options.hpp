// The options of nearest_correlation.
#pragma once

#include <cstdint>
#include <string>
#include <vector>

#include "corvec/core/types.hpp"

namespace corvec {

/// What to do with a matrix that is not positive semidefinite: find the nearest one that is, clip
/// its negative eigenvalues and rescale it, or refuse it.
enum class Repair : std::uint8_t { nearest, clip, none };

using Mask = Eigen::Array<bool, Eigen::Dynamic, Eigen::Dynamic>;

// The initialisers let a caller name only some members without a warning.
struct NearestOptions {
    Repair method = Repair::nearest;
    /// No eigenvalue of the result is below this, to rounding.
    double min_eigenvalue = 1e-8;
    /// The error allowed in each entry, and the relative error allowed in the distance.
    double tol = 1e-5;
    int max_iterations = 500;
    /// A column w, to minimise the sum of w(i) w(j) change(i, j)^2, or a symmetric matrix h, to
    /// minimise the sum of (h(i, j) change(i, j))^2.
    Matrix weights{};
    /// A symmetric mask of the entries to keep.
    Mask fixed{};
    /// Names of the variables, for messages.
    std::vector<std::string> labels{};
    /// Take NaN for an unknown entry. Only the others count towards the distance, and the unknown
    /// ones get the values that make the determinant greatest.
    bool nan_is_unknown = false;
};

}  // namespace corvec
