#include <pybind11/functional.h>

#include <cstdint>
#include <string_view>
#include <utility>
#include <vector>

#include "bindings.hpp"
#include "corvec/fit/columns.hpp"

namespace corvec::python {
namespace {

/// Each column's family, as its place in `families`.
using Codes = Eigen::Matrix<std::uint8_t, Eigen::Dynamic, 1>;

/// Returns the families that were fitted, and a row of parameters for each column.
std::pair<Codes, Matrix> fit_columns(const detail::StridedMatrixRef& data, const Codes& codes,
                                     Method method, const detail::PlaceName& place) {
    std::vector<FitFamily> families;
    for (const std::uint8_t code : codes) families.push_back(static_cast<FitFamily>(code));
    const auto fits =
        run_released([&] { return detail::fit_columns(data, families, method, place); });
    std::pair result{Codes(data.cols()), Matrix(data.cols(), 3)};
    for (Index j = 0; j < data.cols(); ++j) {
        result.first[j] = static_cast<std::uint8_t>(fits[j].family);
        result.second.row(j) = Eigen::RowVector3d(fits[j].parameters.data());
    }
    return result;
}

}  // namespace

void register_fit(py::module_& module) {
    std::vector<std::string_view> names;
    names.reserve(std::size(detail::fit_facts));
    for (const detail::FitFacts& facts : detail::fit_facts) names.push_back(facts.name);
    module.attr("families") = names;
    module.def("fit_columns", fit_columns);
}

}  // namespace corvec::python
