// What the binding files share.
#pragma once

#include <pybind11/eigen.h>
#include <pybind11/pybind11.h>
#include <pybind11/stl.h>

#include <string_view>

#include "corvec/core/monitor.hpp"

namespace corvec::python {

namespace py = pybind11;

using Indices = Eigen::Matrix<Index, Eigen::Dynamic, 1>;

void register_errors(py::module_& module);
void register_core(py::module_& module);
void register_estimate(py::module_& module);
void register_margins(py::module_& module);
void register_match(py::module_& module);
void register_rearrange(py::module_& module);
void register_repair(py::module_& module);
void register_sample(py::module_& module);
void register_fit(py::module_& module);
void register_correlation(py::module_& module);
void register_cuda(py::module_& module);
void register_model(py::module_& module);
void register_conditions(py::module_& module);

/// Counts a call that runs without the GIL. It is made and destroyed with the GIL held.
///
/// Once the interpreter is finalising, it kills a thread that asks for the GIL back, which aborts
/// the process. So at exit the calls of daemon threads are ended by SystemExit, and waited for.
class RunningCall {
public:
    RunningCall();
    RunningCall(const RunningCall&) = delete;
    RunningCall& operator=(const RunningCall&) = delete;
    ~RunningCall();

    /// Raises SystemExit if another thread is ending the program.
    static void stop_if_exiting();
};

void register_exit();

/// Lets Ctrl-C through and feeds a progress bar, which is made only once a call proves long.
class Terminal {
public:
    Terminal() = default;
    Terminal(const Terminal&) = delete;
    Terminal& operator=(const Terminal&) = delete;

    ~Terminal() {
        if (!bar_) return;
        const py::error_scope pending_error;
        const auto result =
            py::reinterpret_steal<py::object>(PyObject_CallMethod(bar_.ptr(), "close", nullptr));
        if (!result) PyErr_Clear();
    }

    void update(std::string_view stage, Index done, Index total) {
        const py::gil_scoped_acquire gil;
        if (PyErr_CheckSignals() != 0) throw py::error_already_set();
        RunningCall::stop_if_exiting();
        if (!bar_) bar_ = py::module_::import("corvec._progress").attr("ProgressBar")();
        bar_.attr("update")(stage, done, total);
    }

private:
    py::object bar_;
};

/// While it lives, the GIL is released and a Terminal watches.
class Released {
    RunningCall call_;
    Terminal terminal_;
    Monitor monitor_{[this](std::string_view stage, Index done, Index total) {
        terminal_.update(stage, done, total);
    }};
    py::gil_scoped_release released_;
};

/// Every call that can be long goes through here.
template <class Work>
auto run_released(const Work& work) {
    const Released released;
    return work();
}

}  // namespace corvec::python
