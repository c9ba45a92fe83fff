#include <pybind11/functional.h>
#include <pybind11/numpy.h>

#include <cstdint>
#include <map>
#include <optional>
#include <string_view>
#include <tuple>
#include <utility>
#include <vector>

#include "corvec/fit/joint.hpp"
#include "corvec/fit/pipeline.hpp"
#include "corvec/margins/families/by_name.hpp"
#include "margin_list.hpp"

namespace corvec::python {
namespace {

using detail::ColumnTable;

template <class Scalar>
using Contiguous = py::array_t<Scalar, py::array::c_style>;

template <class Scalar>
std::vector<Scalar> entries_of(const Contiguous<Scalar>& array) {
    return {array.data(), array.data() + array.size()};
}

void register_families(py::module_& module) {
    py::list names;
    py::list counts;
    py::dict recipes;
    for (const detail::FitFacts& facts : detail::fit_facts) {
        names.append(facts.name);
        if (facts.domain.counts) counts.append(facts.name);
        const auto& [family, places, adds_zeros] = facts.recipe;
        if (family.empty()) continue;
        const std::vector used(places.begin(),
                               places.begin() + detail::find_family(family).parameters);
        recipes[py::str(facts.name)] = py::make_tuple(family, used, adds_zeros);
    }
    module.attr("families") = names;
    module.attr("count_families") = counts;
    module.attr("recipes") = recipes;
}

/// The least or the greatest value of each column: NaN if it has none.
template <double detail::ColumnSummary::* End>
Vector ends_of(const ColumnTable& table) {
    return detail::vector_of(table.cols(), [&](Index j) {
        return table.has_no_values(j) ? detail::not_a_number : table.summary(j).*End;
    });
}

void register_column_table(py::module_& module) {
    py::class_<ColumnTable>(module, "ColumnTable")
        .def(py::init([](const detail::AnyLayout& values, bool is_spare) {
                 return run_released([&] { return ColumnTable(values, is_spare); });
             }),
             py::arg().noconvert(), py::arg(), py::keep_alive<1, 2>())
        .def(py::init([](Index rows, const Contiguous<std::int64_t>& starts,
                         const Contiguous<std::int32_t>& places, const Contiguous<double>& values) {
                 const Index cols = starts.size() - 1;
                 return run_released([&] {
                     return ColumnTable(rows, cols, starts.data(), places.data(), values.data());
                 });
             }),
             py::arg(), py::arg().noconvert(), py::arg().noconvert(), py::arg().noconvert(),
             py::keep_alive<1, 3>(), py::keep_alive<1, 4>(), py::keep_alive<1, 5>())
        .def_property_readonly("is_sparse", &ColumnTable::is_sparse)
        .def_property_readonly("lowest", ends_of<&detail::ColumnSummary::least>)
        .def_property_readonly("highest", ends_of<&detail::ColumnSummary::greatest>)
        .def("dense", &ColumnTable::dense, py::return_value_policy::reference_internal)
        .def("frequencies", [](const ColumnTable& table, Index column) {
            const detail::FrequencyTable found = table.frequencies(column);
            return std::pair(found.values, found.shares);
        });
}

/// Each is a group's number, its weight, its model and the standard error of its df.
py::list fit_table(const ColumnTable& data, detail::FitNotes& notes,
                   const Contiguous<Index>& families, const Margins* given,
                   const std::vector<Index>& given_columns, Method method,
                   std::optional<Index> rank, NanPolicy nan_policy, Repair repair,
                   std::optional<double> df, bool estimates_df, const Contiguous<double>& exposure,
                   bool exposure_is_total, const Contiguous<Index>& groups,
                   std::map<Index, Vector> exact, const py::function& row_name,
                   const py::function& column_name, const py::function& make_margins) {
    using Name = decltype(detail::TableLabels::row);
    detail::FitRequest request{
        {{}, method, rank, nan_policy, repair, /*strict=*/false, df, entries_of(exposure)},
        entries_of(groups),
        {},
        estimates_df,
        exposure_is_total,
        /*needs_a_count=*/true,
        std::move(exact),
        {row_name.cast<Name>(), column_name.cast<Name>()}};
    for (const Index family : entries_of(families))
        request.families.push_back(static_cast<FitFamily>(family));
    for (std::size_t k = 0; k < given_columns.size(); ++k)
        request.given.emplace(given_columns[k], given->at(k));
    request.make_margins = [&](Index group, const detail::FittedColumns& fitted) {
        const Index d = data.cols();
        const auto pooled =
            detail::vector_of<bool>(d, [&](Index j) { return fitted.is_pooled(j); });
        const auto found =
            detail::vector_of<Index>(d, [&](Index j) { return fitted.fits[j].family; });
        const Matrix parameters =
            detail::matrix_of(d, 3, [&](Index j, Index k) { return fitted.fits[j].parameters[k]; });
        const py::gil_scoped_acquire gil;
        return make_margins(group, ColumnTable(fitted.own), pooled, found, parameters)
            .cast<Margins>();
    };
    py::list fitted;
    for (const auto& [number, weight, joint, error] :
         run_released([&] { return detail::fit_table(data, request, notes); }))
        fitted.append(py::make_tuple(number, weight, joint, error));
    return fitted;
}

/// The public calls, with which the tests compare Python's: the models and their weights.
std::pair<std::vector<Joint>, std::vector<double>> fit_as_in_cpp(
    const ConstMatrixRef& data, const std::vector<Index>& groups, Index family,
    std::optional<Index> rank, NanPolicy nan_policy, const std::vector<double>& exposure) {
    const FitOptions options{.families = {static_cast<FitFamily>(family)},
                             .rank = rank,
                             .nan_policy = nan_policy,
                             .exposure = exposure};
    const Mixture fitted = run_released([&] {
        return groups.empty() ? Mixture({fit_joint(data, options)})
                              : fit_mixture(data, groups, options);
    });
    return {fitted.components(), fitted.weights()};
}

}  // namespace

void register_fit(py::module_& module) {
    using detail::Finding;
    using detail::FitNotes;
    register_families(module);
    register_column_table(module);
    py::class_<Finding>(module, "Finding")
        .def_readonly("count", &Finding::count)
        .def_readonly("row", &Finding::row)
        .def_readonly("column", &Finding::column)
        .def_readonly("value", &Finding::value);
    py::class_<FitNotes>(module, "FitNotes")
        .def(py::init())
        .def_readonly("rows_without_group", &FitNotes::rows_without_group)
        .def_readonly("fractions", &FitNotes::fractions)
        .def_readonly("empty_totals", &FitNotes::empty_totals)
        .def_readonly("noisy_totals", &FitNotes::noisy_totals)
        .def_readonly("undefined_pairs", &FitNotes::undefined_pairs)
        .def_readonly("copied_groups", &FitNotes::copied_groups)
        .def_readonly("nothing_scales", &FitNotes::nothing_scales)
        .def_readonly("current_group", &FitNotes::current_group);
    module.def("fit_as_in_cpp", fit_as_in_cpp);
    module.def("fit_table", fit_table, py::arg("data"), py::arg("notes"), py::arg("families"),
               py::arg("given"), py::arg("given_columns"), py::arg("method"), py::arg("rank"),
               py::arg("nan_policy"), py::arg("repair"), py::arg("df"), py::arg("estimates_df"),
               py::arg("exposure"), py::arg("exposure_is_total"), py::arg("groups"),
               py::arg("exact"), py::arg("row_name"), py::arg("column_name"),
               py::arg("make_margins"));
}

}  // namespace corvec::python
