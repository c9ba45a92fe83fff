// The compiled library: scores to draws.
#include "corvec/sample/integers.ipp"
#include "corvec/sample/sampler.ipp"
