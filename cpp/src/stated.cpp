// The compiled library: margins from quantiles and moments.
#include "corvec/margins/stated/from_moments.ipp"
#include "corvec/margins/stated/from_quantiles.ipp"
#include "corvec/margins/stated/johnson.ipp"
