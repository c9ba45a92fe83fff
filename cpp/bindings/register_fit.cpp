#include <pybind11/functional.h>
#include <pybind11/numpy.h>

#include <algorithm>
#include <cstdint>
#include <string_view>
#include <utility>
#include <vector>

#include "corvec/fit/degrees.hpp"
#include "corvec/fit/dependence/borrowing.hpp"
#include "corvec/fit/exposure/scaling.hpp"
#include "corvec/fit/factor.hpp"
#include "corvec/fit/margins/columns.hpp"
#include "corvec/margins/families/by_name.hpp"
#include "margin_list.hpp"
#include "sharing.hpp"

namespace corvec::python {
namespace {

/// Each column's family, as its place in `families`.
using Codes = Eigen::Matrix<std::uint8_t, Eigen::Dynamic, 1>;

using Marks = py::array_t<bool, py::array::c_style>;

std::vector<bool> marks_of(const Marks& marks) {
    std::vector<bool> result(marks.data(), marks.data() + marks.size());
    return result;
}

std::vector<FitFamily> families_of(const Codes& codes) {
    std::vector<FitFamily> families;
    families.reserve(codes.size());
    for (Index j = 0; j < codes.size(); ++j) families.push_back(static_cast<FitFamily>(codes[j]));
    return families;
}

detail::RowGroups groups_of(const std::vector<Indices>& members, Index rows) {
    std::vector<std::vector<Index>> listed;
    listed.reserve(members.size());
    for (const Indices& own : members) listed.emplace_back(own.data(), own.data() + own.size());
    return {std::move(listed), rows};
}

py::tuple find_scaling(const detail::ColumnTable& data, const std::vector<Indices>& members,
                       const Codes& codes, const Vector& exposures, const Marks& marks) {
    const std::vector<bool> counts = marks_of(marks);
    const detail::Scaling found = run_released([&] {
        return detail::find_scaling(data, groups_of(members, data.rows()), families_of(codes),
                                    span_of(exposures), counts);
    });
    std::vector<Codes> families;
    families.reserve(found.families.size());
    for (const std::vector<FitFamily>& own : found.families)
        families.push_back(detail::vector_of<std::uint8_t>(
            data.cols(), [&](Index j) { return static_cast<std::uint8_t>(own[j]); }));
    return py::make_tuple(families, found.scales, found.fractional);
}

/// Returns the families that were fitted, and a row of parameters for each column.
std::pair<Codes, Matrix> fit_columns(const detail::ColumnTable& data, const Codes& codes,
                                     Method method, const detail::PlaceName& place,
                                     const Vector& exposures, const Marks& marks) {
    const std::vector<bool> totalled = marks_of(marks);
    const auto fits = run_released([&] {
        return detail::fit_columns(data, families_of(codes), method, place, span_of(exposures),
                                   totalled);
    });
    std::pair result{Codes(data.cols()), Matrix(data.cols(), 3)};
    for (Index j = 0; j < data.cols(); ++j) {
        result.first[j] = static_cast<std::uint8_t>(fits[j].family);
        for (int k = 0; k < 3; ++k) result.second(j, k) = fits[j].parameters[k];
    }
    return result;
}

}  // namespace

void register_fit(py::module_& module) {
    std::vector<std::string_view> names;
    names.reserve(std::size(detail::fit_facts));
    for (const detail::FitFacts& facts : detail::fit_facts) names.push_back(facts.name);
    module.attr("families") = names;
    py::dict recipes;
    for (const detail::FitFacts& facts : detail::fit_facts) {
        const auto& [family, places, adds_zeros] = facts.recipe;
        if (family.empty()) continue;
        const std::vector used(places.begin(),
                               places.begin() + detail::find_family(family).parameters);
        recipes[py::str(facts.name)] = py::make_tuple(family, used, adds_zeros);
    }
    module.attr("recipes") = recipes;
    std::erase_if(names, [&](std::string_view name) {
        return !std::ranges::find(detail::fit_facts, name, &detail::FitFacts::name)->domain.counts;
    });
    module.attr("count_families") = names;
    using Starts = py::array_t<std::int64_t, py::array::c_style>;
    using Places = py::array_t<std::int32_t, py::array::c_style>;
    using Values = py::array_t<double, py::array::c_style>;
    py::class_<detail::ColumnTable>(module, "ColumnTable")
        .def(py::init([](const detail::AnyLayout& table) { return detail::ColumnTable(table); }),
             py::arg().noconvert(), py::keep_alive<1, 2>())
        .def(py::init(
                 [](Index rows, const Starts& starts, const Places& places, const Values& values) {
                     return detail::ColumnTable(rows, starts.size() - 1, starts.data(),
                                                places.data(), values.data());
                 }),
             py::arg(), py::arg().noconvert(), py::arg().noconvert(), py::arg().noconvert(),
             py::keep_alive<1, 3>(), py::keep_alive<1, 4>(), py::keep_alive<1, 5>());
    module.def("fit_columns", fit_columns);
    module.def("find_scaling", find_scaling);
    module.def("expected_gaps", [](const detail::ColumnTable& data,
                                   const std::vector<Indices>& members, const Marks& marks) {
        const std::vector<bool> totalled = marks_of(marks);
        return run_released(
            [&] { return detail::expected_gaps(data, groups_of(members, data.rows()), totalled); });
    });
    module.def("excess_variances",
               [](const detail::ColumnTable& data, const std::vector<Indices>& members,
                  const Marks& marks, const Vector& totals) {
                   const std::vector<bool> totalled = marks_of(marks);
                   return run_released([&] {
                       return detail::excess_variances(data, groups_of(members, data.rows()),
                                                       totalled, span_of(totals));
                   });
               });
    module.def("fit_factor", [](const detail::ColumnTable& data, const Margins& margins,
                                Method method, Index rank, const Sharing& sharing) {
        return run_released([&] {
            return detail::fit_factor(data, margins, rank, method, shared_of(sharing, method),
                                      span_of(sharing.second));
        });
    });
    module.def("estimate_df", [](const ConstMatrixRef& data) {
        const DegreesEstimate found = run_released([&] { return estimate_df(data); });
        return std::pair(found.df, found.standard_error);
    });
    module.def("with_borrowed", [](const py::list& groups, Index group, std::string_view repair) {
        std::vector<detail::FittedGroup> fitted;
        for (const py::handle one : groups) {
            const auto parts = one.cast<py::tuple>();
            fitted.push_back(
                {parts[0].cast<Joint>(), parts[1].cast<Index>(), marks_of(parts[2].cast<Marks>())});
        }
        return run_released(
            [&] { return detail::with_borrowed(fitted, group, repair_called(repair)); });
    });
}

}  // namespace corvec::python
