// The compiled library: conditions, imputation and densities.
#include "corvec/model/conditional.ipp"
#include "corvec/model/density.ipp"
#include "corvec/model/impute.ipp"
