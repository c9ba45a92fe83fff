// A path of release 0.1, kept for the programs that include it.
#pragma once

#include <Eigen/Cholesky>

#include "corvec/model/joint.hpp"
#include "corvec/repair/nearest.hpp"
