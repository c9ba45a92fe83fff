// corvec._core: one submodule for each stage.
#include "bindings.hpp"

PYBIND11_MODULE(_core, module) {
    using namespace corvec::python;
    register_core(module);
    const auto add_stage = [&](const char* name, void (*register_stage)(py::module_&)) {
        py::module_ stage = module.def_submodule(name);
        register_stage(stage);
    };
    add_stage("estimate", register_estimate);
    add_stage("margins", register_margins);
    add_stage("match", register_match);
    add_stage("repair", register_repair);
    add_stage("sample", register_sample);
    add_stage("rearrange", register_rearrange);
    add_stage("fit", register_fit);
    add_stage("correlation", register_correlation);
    add_stage("cuda", register_cuda);
    add_stage("model", register_model);
    add_stage("conditions", register_conditions);
}
