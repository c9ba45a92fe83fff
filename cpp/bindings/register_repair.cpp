#include "bindings.hpp"

namespace corvec::python {

void register_repair(py::module_& /*module*/) {}

}  // namespace corvec::python
