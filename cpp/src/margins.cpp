// The compiled library: tables and cells.
#include "corvec/margins/custom.ipp"
#include "corvec/margins/distribution.ipp"
