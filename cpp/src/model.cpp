// The compiled library: Joint and Mixture.
#include "corvec/model/joint.ipp"
#include "corvec/model/mixture.ipp"
#include "corvec/sample/drawing/mixture_stream.ipp"
