// The compiled library: tables and cells.
#include "corvec/margins/distribution.ipp"
#include "corvec/margins/families/custom.ipp"
