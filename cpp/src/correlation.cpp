// The compiled library: matrices and their factors.
#include "corvec/correlation/correlation.ipp"

#include "corvec/correlation/factors/dense_factor.ipp"
#include "corvec/correlation/factors/factor_of.ipp"
#include "corvec/correlation/kinds.ipp"
