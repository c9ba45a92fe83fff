// The compiled library: scores to draws.
#include "corvec/sample/destination.ipp"
#include "corvec/sample/sampler.ipp"
