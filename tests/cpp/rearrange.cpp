// Rearrangement and designs from C++, against direct sums and closed forms.
#include "corvec/sample/rearrange.hpp"

#include <algorithm>
#include <boost/test/unit_test.hpp>
#include <cmath>
#include <vector>

#include "corvec/estimate/corr.hpp"
#include "corvec/margins/families.hpp"
#include "corvec/model/joint.hpp"

using namespace corvec;

namespace {

/// A skewed column, a tied one and a binary one, all increasing.
Matrix mixed_table(Index n) {
    Matrix x(n, 3);
    for (Index i = 0; i < n; ++i) {
        const double u = (static_cast<double>(i) + 0.5) / static_cast<double>(n);
        x(i, 0) = 1 / std::sqrt(1 - u);
        x(i, 1) = std::floor(6 * u);
        x(i, 2) = u > 0.6 ? 1 : 0;
    }
    return x;
}

std::vector<double> sorted_column(const Matrix& x, Index j) {
    std::vector<double> column(x.data() + j * x.rows(), x.data() + (j + 1) * x.rows());
    std::ranges::sort(column);
    return column;
}

Matrix three_by_three(double r01, double r02, double r12) {
    return Matrix{{1, r01, r02}, {r01, 1, r12}, {r02, r12, 1}};
}

}  // namespace

BOOST_AUTO_TEST_SUITE(rearrangement)

BOOST_AUTO_TEST_CASE(columns_keep_their_values_and_meet_the_target) {
    const Matrix target = three_by_three(0.3, -0.2, 0.25);
    for (const Index n : {30, 400}) {
        const Matrix x = mixed_table(n);
        for (const Method method : {Method::pearson, Method::spearman, Method::kendall}) {
            const Rearranged result = rearrange(x, target, method, 1, {.strict = true});
            const Matrix achieved = corr(result.values, method);
            for (Index j = 0; j < 3; ++j) {
                BOOST_TEST(sorted_column(result.values, j) == sorted_column(x, j));
                for (Index i = 0; i < j; ++i) {
                    BOOST_TEST(std::abs(achieved(i, j) - target(i, j)) <= result.max_error);
                }
            }
            BOOST_TEST(result.max_error <= 5 / static_cast<double>(n));
        }
    }
}

BOOST_AUTO_TEST_CASE(a_shortfall_has_its_cause) {
    const Matrix x = mixed_table(200);
    // Spearman's bound for a continuous column and a Bernoulli(p) one is sqrt(3 p (1 - p)).
    const Matrix beyond = three_by_three(0, 0.95, 0);
    const Shortfall pair =
        rearrange(x, beyond, Method::spearman, 1).shortfall.value_or(Shortfall{});
    BOOST_TEST((pair.cause == Shortfall::Cause::out_of_bounds && pair.column == 2));
    BOOST_TEST(std::abs(pair.upper - std::sqrt(3 * 0.4 * 0.6)) < 1e-4);
    BOOST_CHECK_THROW(rearrange(x, beyond, Method::spearman, 1, {.strict = true}), InvalidArgument);
    BOOST_TEST(rearrange(x, three_by_three(0, 0.8, 0.8), Method::pearson, 1).shortfall.has_value());
}

BOOST_AUTO_TEST_CASE(bad_input_is_refused) {
    Matrix x = mixed_table(10);
    const Matrix target = three_by_three(0, 0, 0);
    BOOST_CHECK_THROW(rearrange(x, target, Method::latent, 1), InvalidArgument);
    BOOST_CHECK_THROW(rearrange(x, target, Method::pearson, 1, {.tol = 0}), InvalidArgument);
    BOOST_CHECK_THROW(rearrange(Matrix(x.leftCols(2)), target, Method::pearson, 1),
                      InvalidArgument);
    x(3, 1) = std::nan("");
    BOOST_CHECK_THROW(rearrange(x, target, Method::kendall, 1), InvalidArgument);
}

BOOST_AUTO_TEST_CASE(a_design_has_one_point_in_each_stratum) {
    constexpr Index n = 50;
    const Joint joint(Exponential(1), AR1(3, 0.5), Method::spearman);
    for (const bool exact : {true, false}) {
        const Matrix points = joint.design(n, 1, {.exact = exact}).values;
        for (Index j = 0; j < 3; ++j) {
            const std::vector<double> column = sorted_column(points, j);
            for (Index k = 0; k < n; ++k) {
                BOOST_TEST(static_cast<Index>(-n * std::expm1(-column[k])) == k);
            }
        }
        if (exact) BOOST_TEST(std::abs(corr(points, Method::spearman)(0, 2) - 0.25) <= 1.0 / n);
    }
}

BOOST_AUTO_TEST_SUITE_END()
