#include <pybind11/numpy.h>

#include <memory>
#include <optional>
#include <span>
#include <tuple>
#include <utility>
#include <vector>

#include "corvec/match/latent/dense.hpp"
#include "corvec/model/joint.hpp"
#include "corvec/sample/drawing/mixture_stream.hpp"
#include "margin_list.hpp"
#include "output_rows.hpp"

namespace corvec::python {
namespace {

/// Rows, columns and targets.
using PairArrays = std::optional<std::tuple<Indices, Indices, Vector>>;

std::span<const double> span_of(const Vector& values) {
    return {values.data(), values.data() + values.size()};
}

template <class Target>
Joint build(const Margins& margins, const Target& corr, Method method, Repair repair,
            std::optional<double> df) {
    return run_released([&] { return Joint(margins, corr, method, {.repair = repair, .df = df}); });
}

Joint restore(const Margins& margins, const Correlation& target, Method method,
              const Correlation& latent, Index out_of_bounds, bool repaired, bool approximated,
              Index fitted_rows, bool adopted, const PairArrays& pairs, std::optional<double> df,
              const Vector& exposures) {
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
        auto stored = detail::factorised(
            latent, {out_of_bounds, repaired, approximated, fitted_rows, adopted});
        detail::require(stored.factor != nullptr, "the latent matrix is not positive semidefinite");
        const auto shared = detail::shared_number(df, span_of(exposures), method);
        return Joint(std::make_unique<const detail::Matcher>(margins, method, shared), target,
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

Vector as_vector(const std::vector<double>& values) {
    return detail::vector_of(std::ssize(values), [&](Index i) { return values[i]; });
}

/// Each is a group, its seed, its first row and the rows' places in the output.
py::list listed_runs(const std::vector<detail::GroupRun>& runs) {
    py::list result;
    for (const detail::GroupRun& run : runs)
        result.append(
            py::make_tuple(run.group, run.seed, run.start,
                           py::array_t<Index>(std::ssize(run.places), run.places.data())));
    return result;
}

}  // namespace

void register_model(py::module_& module) {
    py::class_<detail::History>(module, "History")
        .def_readonly("out_of_bounds", &detail::History::out_of_bounds)
        .def_readonly("repaired", &detail::History::repaired)
        .def_readonly("approximated", &detail::History::approximated)
        .def_readonly("rows", &detail::History::rows)
        .def_readonly("adopted", &detail::History::adopted);
    py::class_<Joint>(module, "Joint")
        .def(py::init(&build<Correlation>))
        .def(py::init(&build<ConstMatrixRef>))
        .def_static("restore", restore)
        .def_property_readonly("sampler", &Joint::sampler)
        .def_property_readonly("target",
                               [](const Joint& joint) {
                                   return run_released([&] { return joint.target_structure(); });
                               })
        .def_property_readonly("latent", &Joint::latent_structure)
        .def_property_readonly("history", &Joint::history)
        .def_property_readonly("observed_pairs", observed_pairs)
        .def_property_readonly("may_miss", &Joint::may_miss)
        .def_property_readonly("df", &Joint::df)
        .def_property_readonly(
            "has_exposure", [](const Joint& joint) { return joint.shared().exposure != nullptr; })
        .def("exposed_columns", &Joint::exposed_columns)
        .def("require_no_exposure", &Joint::require_no_exposure)
        .def("observed_exposures",
             [](const Joint& joint) {
                 return joint.shared().exposure ? as_vector(joint.shared().exposure->values())
                                                : Vector();
             })
        .def("exposures", [](const Joint& joint, Index n, Seed seed,
                             Index start) { return as_vector(joint.exposures(n, seed, start)); })
        .def("with_margins",
             [](const Joint& joint, const Margins& margins) {
                 return run_released([&] { return joint.with_margins(margins); });
             })
        .def(
            "write",
            [](const Joint& joint, Seed seed, Index start, Output& out, const Vector& exposures) {
                const detail::Rows rows = rows_of(out, joint.dimension());
                run_released([&] { joint.write(seed, start, rows, span_of(exposures)); });
            },
            py::arg(), py::arg(), py::arg().noconvert(), py::arg())
        .def("transform",
             [](const Joint& joint, const ConstRowMatrixRef& u) {
                 return run_released([&] { return joint.transform(u); });
             })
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

    module.def("group_runs",
               [](const std::vector<double>& weights, Seed seed, Index start, Index n) {
                   return listed_runs(
                       run_released([&] { return detail::group_runs(weights, seed, start, n); }));
               });
    module.def("counted_runs", [](const std::vector<Index>& counts, Seed seed, Index start) {
        return listed_runs(detail::counted_runs(counts, seed, start));
    });
    module.def("normalised_weights", detail::normalised_weights);
    module.def("require_dense_room", detail::require_dense_room);
}

}  // namespace corvec::python
