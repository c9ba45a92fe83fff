#include <pybind11/numpy.h>

#include <memory>
#include <optional>
#include <tuple>
#include <utility>
#include <vector>

#include "corvec/fit/estimated.hpp"
#include "corvec/match/dense.hpp"
#include "corvec/model/joint.hpp"
#include "margin_list.hpp"

namespace corvec::python {
namespace {

/// Rows, columns and targets.
using PairArrays = std::optional<std::tuple<Indices, Indices, Vector>>;

Repair repair_called(std::string_view name) {
    return name == "nearest" ? Repair::nearest : name == "clip" ? Repair::clip : Repair::none;
}

template <class Target>
Joint build(const Margins& margins, const Target& corr, Method method, std::string_view repair) {
    return run_released([&] { return Joint(margins, corr, method, {repair_called(repair)}); });
}

Joint estimated(const Margins& margins, const ConstMatrixRef& corr, Method method,
                std::string_view repair, Index rows) {
    return run_released([&] {
        return detail::estimated_joint(margins, corr, method, repair_called(repair), rows);
    });
}

Joint restore(const Margins& margins, const Correlation& target, Method method,
              const Correlation& latent, Index out_of_bounds, bool repaired, bool approximated,
              Index fitted_rows, const PairArrays& pairs) {
    detail::require(
        target.dimension() == std::ssize(margins) && detail::same_layout(target, latent),
        "its matrices do not fit its ", margins.size(), " margins");
    detail::ObservedPairs observed;
    if (pairs) {
        const auto& [rows, columns, targets] = *pairs;
        observed.emplace();
        for (Index k = 0; k < targets.size(); ++k)
            observed->push_back({rows[k], columns[k], targets[k]});
    }
    return run_released([&] {
        auto stored =
            detail::factorised(latent, {out_of_bounds, repaired, approximated, fitted_rows});
        detail::require(stored.factor != nullptr, "the latent matrix is not positive semidefinite");
        return Joint(std::make_unique<const detail::Matcher>(margins, method), target,
                     std::move(stored), std::move(observed));
    });
}

PairArrays observed_pairs(const Joint& joint) {
    if (!joint.observed_pairs()) return std::nullopt;
    const std::vector<detail::ObservedPair>& pairs = *joint.observed_pairs();
    const Index count = std::ssize(pairs);
    return std::tuple(detail::vector_of<Index>(count, [&](Index k) { return pairs[k].row; }),
                      detail::vector_of<Index>(count, [&](Index k) { return pairs[k].column; }),
                      detail::vector_of(count, [&](Index k) { return pairs[k].target; }));
}

}  // namespace

void register_model(py::module_& module) {
    py::class_<detail::History>(module, "History")
        .def_readonly("out_of_bounds", &detail::History::out_of_bounds)
        .def_readonly("repaired", &detail::History::repaired)
        .def_readonly("approximated", &detail::History::approximated)
        .def_readonly("rows", &detail::History::rows);
    py::class_<Joint>(module, "Joint")
        .def(py::init(&build<Correlation>))
        .def(py::init(&build<ConstMatrixRef>))
        .def_static("estimated", estimated)
        .def_static("restore", restore)
        .def_property_readonly("sampler", &Joint::sampler)
        .def_property_readonly("target", &Joint::target_structure)
        .def_property_readonly("latent", &Joint::latent_structure)
        .def_property_readonly("history", &Joint::history)
        .def_property_readonly("observed_pairs", observed_pairs)
        .def_property_readonly("may_miss", &Joint::may_miss)
        .def("achieved",
             [](const Joint& joint) { return run_released([&] { return joint.achieved(); }); })
        .def("achieved_structure",
             [](const Joint& joint) {
                 return run_released([&] { return joint.achieved_structure(); });
             })
        .def("design",
             [](const Joint& joint, Index n, Seed seed, std::optional<double> tol, bool exact) {
                 Rearranged found =
                     run_released([&] { return joint.design(n, seed, {tol, exact}); });
                 return std::pair(std::move(found.values), found.shortfall);
             })
        .def("report",
             [](const Joint& joint) { return run_released([&] { return joint.report(); }); });

    module.def("require_dense_room", detail::require_dense_room);
}

}  // namespace corvec::python
