// The compiled library: scores to draws.
#include "corvec/sample/drawing/destination.ipp"
#include "corvec/sample/drawing/sampler.ipp"
