// The compiled library: everything that instantiates Boost.Math.
#include "corvec/core/roots.ipp"
#include "corvec/margins/families/by_name.ipp"
#include "corvec/margins/families/continuous.ipp"
#include "corvec/margins/families/counts.ipp"
#include "corvec/margins/families/finite.ipp"
#include "corvec/margins/probability.ipp"
#include "corvec/margins/special/functions.ipp"
