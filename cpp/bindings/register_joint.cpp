#include <optional>

#include "corvec/joint.hpp"
#include "margin_list.hpp"

namespace corvec::python {
namespace {

Joint build(const Margins& margins, const ConstMatrixRef& corr, Method method,
            std::string_view repair) {
    const Repair how = repair == "nearest" ? Repair::nearest
                       : repair == "clip"  ? Repair::clip
                                           : Repair::none;
    return run_released([&] { return Joint(margins, corr, method, {how}); });
}

/// `root` is the low-rank factor, or empty where the factor follows from `latent`.
Joint restore(const Margins& margins, const ConstMatrixRef& target, Method method,
              const ConstMatrixRef& latent, const ConstMatrixRef& root, Index out_of_bounds,
              bool repaired) {
    return run_released([&] {
        detail::require_dense_room(std::ssize(margins));
        detail::Latent stored{latent, nullptr, out_of_bounds, repaired};
        stored.factor = root.size() > 0 ? std::make_shared<const detail::LowRankFactor>(root)
                                        : detail::factorise(stored.matrix);
        detail::require(stored.factor != nullptr, "the latent matrix is not positive semidefinite");
        return Joint(margins, target, method, std::move(stored));
    });
}

const Matrix& root_of(const Joint& joint) {
    static const Matrix none;
    const auto* low_rank = dynamic_cast<const detail::LowRankFactor*>(&joint.sampler().factor());
    return low_rank != nullptr ? low_rank->matrix() : none;
}

}  // namespace

void register_joint(py::module_& module) {
    py::class_<Joint>(module, "Joint")
        .def(py::init(&build))
        .def_static("restore", restore)
        .def_property_readonly("sampler", &Joint::sampler)
        .def_property_readonly("target", &Joint::target)
        .def_property_readonly("latent", &Joint::latent)
        .def_property_readonly("root", root_of)
        .def_property_readonly("may_miss", &Joint::may_miss)
        .def_property_readonly(
            "out_of_bounds", [](const Joint& joint) { return joint.latent_state().out_of_bounds; })
        .def_property_readonly("repaired",
                               [](const Joint& joint) { return joint.latent_state().repaired; })
        .def("achieved",
             [](const Joint& joint) { return run_released([&] { return joint.achieved(); }); })
        .def("report",
             [](const Joint& joint) { return run_released([&] { return joint.report(); }); });
    module.def("require_dense_room", detail::require_dense_room);
}

}  // namespace corvec::python
