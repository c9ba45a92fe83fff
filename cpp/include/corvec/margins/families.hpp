// Every margin.
#pragma once

#include "corvec/margins/continuous.hpp"
#include "corvec/margins/counts.hpp"
#include "corvec/margins/custom.hpp"
#include "corvec/margins/finite.hpp"
#include "corvec/margins/from_moments.hpp"
#include "corvec/margins/from_quantiles.hpp"
#include "corvec/margins/johnson.hpp"
#include "corvec/margins/wrappers.hpp"
