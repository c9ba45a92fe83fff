// The outcome of matching one pair.
#pragma once

namespace corvec::detail {

struct Matched {
    double latent;
    bool out_of_bounds = false;
};

}  // namespace corvec::detail
