// The compiled library: samples with an exact correlation.
#include "corvec/sample/rearrange.ipp"

#include "corvec/sample/design.ipp"
#include "corvec/sample/rearranged.ipp"
