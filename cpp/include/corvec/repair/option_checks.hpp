// Checking the input and the options of nearest_correlation.
#pragma once

#include <cmath>
#include <string>
#include <vector>

#include "corvec/core/error.hpp"
#include "corvec/core/symmetric.hpp"
#include "corvec/repair/options.hpp"

namespace corvec::detail {

inline void check_weights(const Matrix& weights, Index d, const std::vector<std::string>& labels) {
    const bool vector = weights.cols() == 1;
    require(weights.rows() == d && (vector || weights.cols() == d), "weights must have length ", d,
            " or be ", d, " x ", d, " like r, but is ", weights.rows(), " x ", weights.cols());
    for (Index j = 0; j < weights.cols(); ++j) {
        for (Index i = 0; i < d; ++i) {
            if (std::isfinite(weights(i, j)) && weights(i, j) >= 0) continue;
            fail({ErrorKind::out_of_range, i, vector ? -1 : j, "weights"}, "weights has ",
                 weights(i, j), vector ? " for variable " : " at ",
                 vector ? variable_name(labels, i) : entry_name(labels, i, j),
                 "; weights must be finite and at least 0 (use fixed to keep an entry exactly)");
        }
    }
    require(weights.maxCoeff() > 0, "weights are all 0; at least one must be positive");
    if (!vector) check_symmetric(weights, "weights", Entries::any, labels);
}

inline void check_fixed(const Mask& fixed, const ConstMatrixRef& r,
                        const std::vector<std::string>& labels) {
    const Index d = r.rows();
    require(fixed.rows() == d && fixed.cols() == d, "fixed must be ", d, " x ", d,
            " like r, but is ", fixed.rows(), " x ", fixed.cols());
    for (Index j = 0; j < d; ++j) {
        if (fixed(j, j) && std::abs(r(j, j) - 1) > rounding_tolerance) {
            fail({ErrorKind::diagonal, j, j, "r"}, "r has the fixed entry ", r(j, j), " at ",
                 entry_name(labels, j, j),
                 ", but the diagonal of a correlation matrix is 1; free it");
        }
        for (Index i = 0; i < d; ++i) {
            if (!fixed(i, j) || fixed(j, i)) continue;
            fail({ErrorKind::asymmetric, i, j, "fixed"}, "fixed is not symmetric: it is true at ",
                 entry_name(labels, i, j), " but false at ", entry_name(labels, j, i),
                 "; mark both");
        }
    }
}

inline void check_options(const ConstMatrixRef& r, const NearestOptions& options) {
    require(r.size() > 0, "r is empty; it must be a square matrix");
    check_label_count(options.labels, r.rows());
    require(options.method != Repair::none, "method must be nearest or clip");
    require(options.min_eigenvalue >= 0 && options.min_eigenvalue <= 1,
            "min_eigenvalue must be in [0, 1], since the eigenvalues average 1, not ",
            options.min_eigenvalue);
    require(options.tol > 0 && std::isfinite(options.tol), "tol must be positive, not ",
            options.tol);
    require(options.max_iterations > 0, "max_iterations must be positive, not ",
            options.max_iterations);
    require(options.method == Repair::nearest || options.weights.size() + options.fixed.size() == 0,
            "clipping cannot honour weights or fixed; use the default method");
    check_symmetric(r, "r", Entries::any, options.labels);
    if (options.weights.size() > 0) check_weights(options.weights, r.rows(), options.labels);
    if (options.fixed.size() > 0) check_fixed(options.fixed, r, options.labels);
}

}  // namespace corvec::detail
