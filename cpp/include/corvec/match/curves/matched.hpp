// What matching one pair promises, and its outcome.
#pragma once

namespace corvec::detail {

/// The errors that the manual allows an achieved correlation: without ties, the same under the t
/// copula, with ties, and with an exposure.
inline constexpr double continuous_accuracy = 1e-6;
inline constexpr double continuous_student_accuracy = 1e-5;
inline constexpr double tied_accuracy = 1e-4;
inline constexpr double exposed_accuracy = 1e-3;

struct Matched {
    double latent;
    bool out_of_bounds = false;
};

}  // namespace corvec::detail
