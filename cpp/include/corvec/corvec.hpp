// The whole library.
#pragma once

#include <Eigen/Cholesky>

#include "corvec/estimate/corr.hpp"
#include "corvec/estimate/cov_to_corr.hpp"
#include "corvec/fit/joint.hpp"
#include "corvec/margins/families.hpp"
#include "corvec/match/convert.hpp"
#include "corvec/match/match.hpp"
#include "corvec/model/conditional.hpp"
#include "corvec/model/density.hpp"
#include "corvec/model/impute.hpp"
#include "corvec/model/joint.hpp"
#include "corvec/model/mixture.hpp"
#include "corvec/repair/nearest.hpp"
#include "corvec/repair/random_correlation.hpp"
#include "corvec/repair/valid.hpp"
#include "corvec/sample/rearrange.hpp"
