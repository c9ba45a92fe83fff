// The compiled library: sample correlations.
#include "corvec/estimate/corr.ipp"
#include "corvec/estimate/cov_to_corr.ipp"
#include "corvec/estimate/observations.ipp"
#include "corvec/estimate/standardise.ipp"
