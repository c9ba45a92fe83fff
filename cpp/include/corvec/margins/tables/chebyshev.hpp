// Fitting one polynomial to a function on [-1, 1], with an estimate of its error.
//
// With n = 11, the interpolant at t_j = cos(pi j / n) is the sum of c_k T_k(t), where T_k is
// Chebyshev's polynomial and c_k = (2 / n) sum_j f(t_j) cos(pi j k / n), the ends of both sums
// counting half (Trefethen 2013, chapter 3). It is kept in powers of t, for Horner's rule.
#pragma once

#include <algorithm>
#include <array>
#include <cmath>
#include <numbers>

namespace corvec::detail {

inline constexpr int polynomial_degree = 11;

/// Coefficients of 1, t, t^2, ...
using Polynomial = std::array<double, polynomial_degree + 1>;

inline double evaluate(const Polynomial& polynomial, double t) {
    double sum = 0;
    for (int k = polynomial_degree; k >= 0; --k) sum = sum * t + polynomial[k];
    return sum;
}

struct PolynomialFit {
    Polynomial polynomial;
    double error;
};

/// Interpolates at the 12 Chebyshev extreme points, which include both ends, and checks the result
/// at three points between them.
class ChebyshevFitter {
public:
    static constexpr int points = polynomial_degree + 4;
    using Values = std::array<double, points>;

    static const ChebyshevFitter& instance() {
        static const ChebyshevFitter fitter;
        return fitter;
    }

    /// Where the function is needed, in increasing order from -1 to 1.
    const Values& abscissae() const { return abscissae_; }

    /// The error is the largest miss at the checks. A jump or a kink anywhere in the interval also
    /// shows in the last Chebyshev coefficient, so a share of that counts too.
    PolynomialFit fit(const Values& values) const {
        const double middle = values[points / 2];  // taken out first, to keep rounding small
        PolynomialFit result{};
        for (int k = 0; k <= degree; ++k) {
            double coefficient = 0;
            for (int j = 0; j <= degree; ++j) {
                coefficient += transform_[k][j] * (values[nodes[j]] - middle);
            }
            for (int i = 0; i <= k; ++i) result.polynomial[i] += coefficient * chebyshev_[k][i];
            if (k == degree) result.error = std::abs(coefficient) / 4;
        }
        result.polynomial[0] += middle;
        for (const int j : checks) {
            const double miss = std::abs(evaluate(result.polynomial, abscissae_[j]) - values[j]);
            result.error = std::max(result.error, miss);
        }
        if (!std::isfinite(result.error)) result.error = HUGE_VAL;
        return result;
    }

private:
    static constexpr int degree = polynomial_degree;
    static constexpr std::array<int, degree + 1> nodes{0, 1, 3, 4, 5, 6, 8, 9, 10, 11, 13, 14};
    static constexpr std::array<int, 3> checks{2, 7, 12};

    ChebyshevFitter() {
        const auto angle = [](int j) { return std::numbers::pi * (degree - j) / degree; };
        const auto end_weight = [](int j) { return j == 0 || j == degree ? 0.5 : 1.0; };
        for (int j = 0; j <= degree; ++j) abscissae_[nodes[j]] = std::cos(angle(j));
        for (const int j : checks)
            abscissae_[j] = 0.47 * abscissae_[j - 1] + 0.53 * abscissae_[j + 1];
        for (int k = 0; k <= degree; ++k) {
            for (int j = 0; j <= degree; ++j) {
                transform_[k][j] =
                    2 * end_weight(j) * end_weight(k) * std::cos(k * angle(j)) / degree;
            }
        }
        chebyshev_[0][0] = chebyshev_[1][1] = 1;
        for (int k = 2; k <= degree; ++k) {
            for (int i = 0; i <= k; ++i) {
                chebyshev_[k][i] =
                    (i > 0 ? 2 * chebyshev_[k - 1][i - 1] : 0) - chebyshev_[k - 2][i];
            }
        }
    }

    Values abscissae_{};
    std::array<Polynomial, degree + 1> transform_{};  // values at the nodes to coefficients of T_k
    std::array<Polynomial, degree + 1> chebyshev_{};  // T_k in powers of t
};

}  // namespace corvec::detail
