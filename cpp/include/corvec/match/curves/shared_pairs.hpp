// The pairs of a list of margins whose rows share a number.
#pragma once

#include <memory>
#include <vector>

#include "corvec/core/config.hpp"
#include "corvec/match/curves/matched.hpp"
#include "corvec/match/curves/shared_number.hpp"

namespace corvec::detail {

class SharedSide;

/// Two margins whose rows share a number.
struct SharedPair {
    const SharedSide& a;
    const SharedSide& b;
    /// The bound of that sign without the shared number.
    FunctionRef<double(double)> plain_bound;
};

class SharedPairs {
public:
    CORVEC_INLINE SharedPairs(const Margins& margins, const DistinctMargins& distinct,
                              Method method, const SharedNumber& shared);
    CORVEC_INLINE ~SharedPairs();

    const SharedSide* side(Index column) const { return side_of_column_[column]; }

    /// Whether it is that of all continuous margins under a rank measure, which is symmetric.
    CORVEC_INLINE bool is_generic(const SharedSide* side) const;

    CORVEC_INLINE double achieved(const SharedPair& pair, double latent) const;
    CORVEC_INLINE Matched match(const SharedPair& pair, double target) const;
    CORVEC_INLINE double relaxed(const SharedPair& pair, double latent) const;
    CORVEC_INLINE static bool has_constant(const SharedPair& pair);
    CORVEC_INLINE static bool is_continuous(const SharedPair& pair);

private:
    struct State;
    std::unique_ptr<State> state_;
    std::vector<const SharedSide*> side_of_column_;
};

}  // namespace corvec::detail

#ifndef CORVEC_COMPILED
#include "corvec/match/curves/shared_pairs.ipp"
#endif
