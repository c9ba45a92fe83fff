// How Boost.Math is asked to work.
#pragma once

#include <boost/math/policies/policy.hpp>

namespace corvec::detail {

/// Boost in double precision throughout (long double costs several times as much), with values
/// past the range of a double given as infinity.
using BoostPolicy = boost::math::policies::policy<
    boost::math::policies::promote_double<false>,
    boost::math::policies::overflow_error<boost::math::policies::ignore_error>,
    boost::math::policies::max_root_iterations<2000>>;

}  // namespace corvec::detail
