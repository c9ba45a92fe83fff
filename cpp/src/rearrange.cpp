// The compiled library: samples with an exact correlation.
#include "corvec/sample/rearrangement/rearrange.ipp"

#include "corvec/sample/rearrangement/design.ipp"
#include "corvec/sample/rearrangement/rearranged.ipp"
