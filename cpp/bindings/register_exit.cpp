// Ending the calls that daemon threads are in, before the interpreter goes.
#include <chrono>
#include <optional>
#include <thread>

#include "bindings.hpp"

namespace corvec::python {
namespace {

/// The GIL guards it.
struct Calls {
    int running = 0;
    std::optional<std::thread::id> exiting_thread{};
};

Calls& calls() {
    static Calls state;
    return state;
}

void end_running_calls() {
    using namespace std::chrono_literals;
    calls().exiting_thread = std::this_thread::get_id();
    // A call stops at its next checkpoint. The limit is for one that a user's function blocks.
    const auto deadline = std::chrono::steady_clock::now() + 30s;
    while (calls().running > 0 && std::chrono::steady_clock::now() < deadline) {
        if (PyErr_CheckSignals() != 0) throw py::error_already_set();
        const py::gil_scoped_release released;
        std::this_thread::sleep_for(2ms);
    }
}

}  // namespace

RunningCall::RunningCall() {
    stop_if_exiting();
    ++calls().running;
}

RunningCall::~RunningCall() { --calls().running; }

void RunningCall::stop_if_exiting() {
    const auto& exiting = calls().exiting_thread;
    if (!exiting || *exiting == std::this_thread::get_id()) return;
    PyErr_SetNone(PyExc_SystemExit);
    throw py::error_already_set();
}

void register_exit() {
    py::module_::import("atexit").attr("register")(py::cpp_function(end_running_calls));
    const py::module_ os = py::module_::import("os");
    if (py::hasattr(os, "register_at_fork")) {
        // A child has none of the other threads.
        os.attr("register_at_fork")(py::arg("after_in_child") =
                                        py::cpp_function([] { calls() = {}; }));
    }
}

}  // namespace corvec::python
