// A standard normal confined to an interval, precise however narrow or far out that is.
#pragma once

#include <algorithm>
#include <cmath>
#include <cstdint>

#include "corvec/margins/special/gamma_differences.hpp"

namespace corvec::detail {

class TruncatedNormal {
public:
    TruncatedNormal(double lower, double upper)
        : sign_(lower + upper < 0 ? -1 : 1),
          a_(sign_ > 0 ? lower : -upper),
          b_(sign_ > 0 ? upper : -lower) {
        if ((b_ - a_) * (1 + std::abs(a_)) < 1e-4) {
            kind_ = Kind::narrow;
        } else if (a_ > 25) {
            kind_ = Kind::far;
            fall_ = b_ == infinity ? 0 : std::exp((a_ - b_) * (a_ + b_) / 2);
            mass_ = mills_ratio(a_) - fall_ * mills_ratio(b_);
        } else {
            above_ = b_ == infinity ? 0 : normal_cdf(-b_);
            mass_ = normal_cdf(-a_) - above_;
        }
    }

    double log_mass() const {
        if (kind_ == Kind::narrow) return std::log(b_ - a_) + normal_log_density((a_ + b_) / 2);
        return std::log(mass_) + (kind_ == Kind::far ? normal_log_density(a_) : 0);
    }

    double mean() const {
        if (kind_ == Kind::narrow) return sign_ * (a_ + b_) / 2 * (1 - square(b_ - a_) / 12);
        return sign_ * (kind_ == Kind::far ? 1 - fall_ : normal_density(a_) - normal_density(b_)) /
               mass_;
    }

    /// Only to a few digits where it is small.
    double variance() const {
        const double width = b_ - a_;
        if (width * (1 + std::abs(a_)) < 0.05) return square(width) / 12;
        if (kind_ == Kind::far)
            return fall_ > 0
                       ? square(width) * (1 / square(std::log(fall_)) - fall_ / square(1 - fall_))
                       : 1 / square(a_);
        const auto moment = [](double z) { return std::isinf(z) ? 0 : z * normal_density(z); };
        return 1 + (moment(a_) - moment(b_)) / mass_ - square(mean());
    }

    double quantile(double u) const {
        if (sign_ < 0) u = 1 - u;
        const double z = kind_ == Kind::narrow ? std::lerp(a_, b_, u)
                         : kind_ == Kind::far
                             ? std::sqrt(a_ * a_ - 2 * std::log1p(-u * (1 - fall_)))
                             : score_of({std::min(above_ + (1 - u) * mass_, 1 - epsilon), true});
        return sign_ * std::clamp(z, a_, b_);
    }

private:
    enum class Kind : std::uint8_t { plain, narrow, far };

    double sign_;
    double a_, b_;  // reflected, so that the middle is not negative
    Kind kind_ = Kind::plain;
    double above_ = 0;  // P(Z > b)
    double fall_ = 0;   // far out, phi(b) / phi(a)
    double mass_ = 0;   // far out, over phi(a)
};

}  // namespace corvec::detail
