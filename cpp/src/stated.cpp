// The compiled library: margins from quantiles and moments.
#include "corvec/margins/from_moments.ipp"
#include "corvec/margins/from_quantiles.ipp"
#include "corvec/margins/johnson.ipp"
