// A path of release 0.1, kept for the programs that include it.
#pragma once

#include "corvec/match/report.hpp"
#include "corvec/repair/nearest.hpp"
