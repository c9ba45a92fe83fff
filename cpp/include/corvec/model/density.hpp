// The density of a Joint with continuous margins, and the inverse of its transform.
#pragma once

#include "corvec/core/config.hpp"
#include "corvec/model/joint.hpp"

namespace corvec {

/// The log density of each row; -infinity outside the support.
CORVEC_INLINE Vector logpdf(const Joint& joint, const ConstRowMatrixRef& x);

/// The independent uniforms that `joint.transform` turns into x.
///
/// A row does not tell the t copula's scale. Its last column is that of the median scale, given the
/// row.
CORVEC_INLINE RowMatrix inverse_transform(const Joint& joint, const ConstRowMatrixRef& x);

}  // namespace corvec

#ifndef CORVEC_COMPILED
#include "corvec/model/density.ipp"
#endif
