// The bodies of probability.hpp.
#pragma once

#include <algorithm>
#include <boost/math/special_functions/erf.hpp>
#include <numbers>

#include "corvec/core/config.hpp"
#include "corvec/margins/probability.hpp"
#include "corvec/margins/special/boost_policy.hpp"

namespace corvec::detail {

CORVEC_INLINE double score_of(Probability p) {
    const double z = std::numbers::sqrt2 *
                     boost::math::erfc_inv(2 * std::clamp(p.value, 0.0, 1.0), BoostPolicy());
    return p.from_top ? z : -z;
}

}  // namespace corvec::detail
