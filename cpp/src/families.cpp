// The compiled library: everything that instantiates Boost.Math.
#include "corvec/margins/by_name.ipp"
#include "corvec/margins/continuous.ipp"
#include "corvec/margins/counts.ipp"
#include "corvec/margins/finite.ipp"
#include "corvec/margins/probability.ipp"
#include "corvec/margins/special.ipp"
#include "corvec/margins/wrappers.ipp"
