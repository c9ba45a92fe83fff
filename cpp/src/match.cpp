// The compiled library: the curves of pairs.
#include "corvec/match/match.ipp"

#include "corvec/match/matcher.ipp"
#include "corvec/match/pair.ipp"
