// Margins cross into Python as one opaque object, not as a list of thousands.
#pragma once

#include "bindings.hpp"
#include "corvec/margins/distribution.hpp"

PYBIND11_MAKE_OPAQUE(corvec::Margins)
