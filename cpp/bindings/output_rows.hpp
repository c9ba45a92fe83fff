// The NumPy array that a sampler writes its draws into.
#pragma once

#include <pybind11/numpy.h>

#include "bindings.hpp"
#include "corvec/core/error.hpp"
#include "corvec/correlation/factors/latent_factor.hpp"

namespace corvec::python {

using Output = py::array_t<double, py::array::c_style>;

inline detail::Rows rows_of(Output& out, Index columns) {
    detail::require(out.ndim() == 2 && out.shape(1) == columns, "the output must have ", columns,
                    " columns");
    return {out.mutable_data(), out.shape(0), columns};
}

}  // namespace corvec::python
