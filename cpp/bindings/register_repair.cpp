#include <optional>
#include <string>
#include <tuple>
#include <utility>
#include <vector>

#include "bindings.hpp"
#include "corvec/repair/nearest.hpp"
#include "corvec/repair/random_correlation.hpp"
#include "corvec/repair/valid.hpp"

namespace corvec::python {

void register_repair(py::module_& module) {
    py::enum_<Repair>(module, "Repair")
        .value("nearest", Repair::nearest)
        .value("clip", Repair::clip)
        .value("none", Repair::none);

    module.def("nearest_correlation", [](const ConstMatrixRef& r, Repair method,
                                         double min_eigenvalue, double tol, int max_iterations,
                                         std::optional<Matrix> weights, std::optional<Mask> fixed,
                                         std::vector<std::string> labels, bool nan_is_unknown) {
        NearestOptions options{method, min_eigenvalue, tol, max_iterations};
        if (weights) options.weights = std::move(*weights);
        if (fixed) options.fixed = std::move(*fixed);
        options.labels = std::move(labels);
        options.nan_is_unknown = nan_is_unknown;
        NearestCorrelation result = run_released([&] { return nearest_correlation(r, options); });
        return std::tuple(std::move(result.matrix), result.distance, result.iterations,
                          result.converged);
    });
    module.def("repair_latent", [](Matrix latent, Repair how) {
        detail::RepairedLatent result =
            run_released([&] { return detail::repair_latent(std::move(latent), how); });
        return std::tuple(std::move(result.matrix), std::move(result.root), result.ridge,
                          result.converged);
    });
    module.def("is_correlation",
               [](const ConstMatrixRef& r, bool definite, std::optional<double> tol) {
                   return run_released([&] { return is_correlation(r, definite, tol); });
               });
    module.def("random_correlation", [](Index d, Seed seed, bool lkj, std::optional<Index> rank,
                                        double eta) {
        const RandomOptions options{lkj ? RandomMethod::lkj : RandomMethod::factor, rank, eta};
        return run_released([&] { return random_correlation(d, seed, options); });
    });
}

}  // namespace corvec::python
