// The whole library.
#pragma once

#include "corvec/estimate/corr.hpp"
#include "corvec/estimate/cov_to_corr.hpp"
#include "corvec/fit/fit.hpp"
#include "corvec/joint.hpp"
#include "corvec/margins/families.hpp"
#include "corvec/match/convert.hpp"
#include "corvec/match/match.hpp"
#include "corvec/repair/nearest.hpp"
#include "corvec/repair/random_correlation.hpp"
#include "corvec/repair/valid.hpp"
#include "corvec/structured/fit.hpp"
