#include "corvec/match/convert.hpp"
#include "corvec/match/match.hpp"
#include "corvec/match/report.hpp"
#include "margin_list.hpp"

namespace corvec::python {

void register_match(py::module_& module) {
    using detail::Matcher;
    module.attr("approximation_limit") = approximation_limit;

    py::enum_<Cause>(module, "Cause")
        .value("none", Cause::none)
        .value("out_of_bounds", Cause::out_of_bounds)
        .value("constant", Cause::constant)
        .value("repair", Cause::repair)
        .value("structure", Cause::structure);
    module.def("name_of", detail::name_of);
    module.def("reason_for", detail::reason_for);
    py::class_<PairError>(module, "PairError")
        .def_readonly("row", &PairError::row)
        .def_readonly("column", &PairError::column)
        .def_readonly("target", &PairError::target)
        .def_readonly("achieved", &PairError::achieved)
        .def_readonly("lower", &PairError::lower)
        .def_readonly("upper", &PairError::upper)
        .def_readonly("cause", &PairError::cause)
        .def_readonly("standard_error", &PairError::standard_error);
    py::class_<JointReport>(module, "Report")
        .def_readonly("max_error", &Report::max_error)
        .def_readonly("mean_error", &Report::mean_error)
        .def_readonly("out_of_bounds", &Report::out_of_bounds)
        .def_readonly("repaired", &Report::repaired)
        .def_readonly("worst", &Report::worst)
        .def_readonly("pairs", &JointReport::pairs)
        .def_readonly("sampled", &JointReport::sampled)
        .def_readonly("rows", &JointReport::rows)
        .def_readonly("within_noise", &JointReport::within_noise);

    module.def("convert", [](const Eigen::Ref<const Vector>& r, Method source, Method target) {
        return run_released(
            [&] { return detail::convert_all({r.data(), r.data() + r.size()}, source, target); });
    });
    module.def("bounds", [](const Margins& margins, Method method) {
        return run_released([&] {
            Bounds range = bounds(margins, method);
            return std::pair(std::move(range.lower), std::move(range.upper));
        });
    });
    // With the latent matrix comes the pair that is furthest out of bounds, if any is.
    module.def("match", [](const ConstMatrixRef& target, const Margins& margins, Method method,
                           std::optional<double> df) {
        return run_released([&] {
            const Matcher matcher(margins, method, {detail::student_scores(df)});
            auto [latent, out_of_bounds] = matcher.match(target);
            std::optional<JointReport> report;
            if (out_of_bounds > 0)
                report = detail::report_out_of_bounds(matcher, target, latent, out_of_bounds);
            return std::pair(std::move(latent), std::move(report));
        });
    });
}

}  // namespace corvec::python
