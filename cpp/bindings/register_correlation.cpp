#include <pybind11/numpy.h>

#include <vector>

#include "bindings.hpp"
#include "corvec/correlation/factors/dense_factor.hpp"
#include "corvec/correlation/kinds.hpp"

namespace corvec::python {
namespace {

using detail::Dense;
using detail::Grouped;
using detail::Reordered;

std::vector<Index> listed(const Indices& indices) {
    return {indices.data(), indices.data() + indices.size()};
}

/// `root` is the low-rank factor of a latent matrix, or empty.
Correlation dense(const ConstMatrixRef& matrix, const ConstMatrixRef& root) {
    return Dense(detail::tidied(matrix),
                 root.size() > 0 ? std::make_shared<const detail::LowRankFactor>(root) : nullptr);
}

/// The kind's name and what defines it. Arrays are read-only views that keep `self` alive.
py::dict parts(const py::object& self) {
    using namespace py::literals;
    const auto& r = self.cast<const Correlation&>();
    const auto view = [&](const auto& array) {
        return py::cast(array, py::return_value_policy::reference_internal, self);
    };
    const auto view_indices = [&](const std::vector<Index>& indices) {
        return view(Eigen::Map<const Indices>(indices.data(), std::ssize(indices)));
    };
    if (const auto* one = r.as<Factor>())
        return py::dict("kind"_a = "factor", "loadings"_a = view(one->loadings()));
    if (const auto* one = r.as<Exchangeable>())
        return py::dict("kind"_a = "exchangeable", "d"_a = r.dimension(), "rho"_a = one->rho());
    if (const auto* one = r.as<AR1>())
        return py::dict("kind"_a = "ar1", "d"_a = r.dimension(), "rho"_a = one->rho());
    if (const auto* one = r.as<Toeplitz>()) {
        return py::dict("kind"_a = "toeplitz", "first_row"_a = view(one->first_row()),
                        "padding"_a = view(one->padding()));
    }
    if (const auto* one = r.as<BlockDiagonal>()) {
        return py::dict("kind"_a = "block_diagonal",
                        "blocks"_a = py::cast(one->blocks(), py::return_value_policy::copy));
    }
    if (const auto* one = r.as<Grouped>()) {
        return py::dict("kind"_a = "grouped", "groups"_a = view_indices(one->groups),
                        "values"_a = view(one->values));
    }
    if (const auto* one = r.as<Reordered>()) {
        return py::dict("kind"_a = "reordered", "inner"_a = Correlation(one->inner),
                        "order"_a = view_indices(one->order));
    }
    const Dense& one = *r.as<Dense>();
    const auto* low_rank = dynamic_cast<const detail::LowRankFactor*>(one.factor.get());
    return py::dict("kind"_a = "dense", "matrix"_a = view(one.matrix),
                    "root"_a = low_rank != nullptr ? view(low_rank->matrix()) : py::none());
}

Vector entries(const Correlation& r, const Indices& rows, const Indices& columns) {
    return run_released([&] {
        return detail::entries_at(r, {rows.data(), rows.data() + rows.size()},
                                  {columns.data(), columns.data() + columns.size()});
    });
}

}  // namespace

void register_correlation(py::module_& module) {
    py::class_<Correlation>(module, "Correlation")
        .def_property_readonly("dimension", &Correlation::dimension)
        .def("parts", parts)
        .def("entries", entries)
        .def("to_dense",
             [](const Correlation& r) { return run_released([&] { return r.to_dense(); }); });
    module.def("dense", dense);
    module.def("factor", [](Matrix loadings) { return Correlation(Factor(std::move(loadings))); });
    module.def("exchangeable",
               [](Index d, double rho) { return Correlation(Exchangeable(d, rho)); });
    module.def("ar1", [](Index d, double rho) { return Correlation(AR1(d, rho)); });
    module.def("toeplitz", [](Vector first_row, Vector padding) {
        return Correlation(Toeplitz(std::move(first_row), std::move(padding)));
    });
    module.def("block_diagonal", [](std::vector<Correlation> blocks) {
        return Correlation(BlockDiagonal(std::move(blocks)));
    });
    module.def("grouped", [](const Indices& groups, Matrix values) {
        return Correlation(Grouped(listed(groups), std::move(values)));
    });
    module.def("reordered", [](const Correlation& inner, const Indices& order) {
        return Correlation(Reordered(inner, listed(order)));
    });
}

}  // namespace corvec::python
