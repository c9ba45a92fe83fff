// The compiled library: tables, cells, and margins that are made from others.
#include "corvec/margins/distribution.ipp"
#include "corvec/margins/families/custom.ipp"
#include "corvec/margins/mixing/scaled_counts.ipp"
#include "corvec/margins/tables/cell_builder.ipp"
#include "corvec/margins/tables/tabulator.ipp"
#include "corvec/margins/wrappers/shifted.ipp"
#include "corvec/margins/wrappers/truncated.ipp"
#include "corvec/margins/wrappers/zero_inflated.ipp"
