// Margins, matching and sampling from C++, against closed forms.
#include <boost/test/unit_test.hpp>
#include <cmath>
#include <numbers>
#include <stdexcept>

#include "corvec/margins/families.hpp"
#include "corvec/margins/from_moments.hpp"
#include "corvec/margins/from_quantiles.hpp"
#include "corvec/margins/johnson.hpp"
#include "corvec/model/joint.hpp"

using namespace corvec;

namespace {

constexpr double pi = std::numbers::pi;

Matrix exchangeable(Index d, double r) {
    Matrix matrix = Matrix::Constant(d, d, r);
    matrix.diagonal().setOnes();
    return matrix;
}

}  // namespace

BOOST_AUTO_TEST_SUITE(joint)

BOOST_AUTO_TEST_CASE(tables_meet_closed_form_quantiles_on_every_path) {
    const Joint joint({Exponential(2), Geometric(1e-4), Custom([](double p) { return p * p; })},
                      exchangeable(3, 0), Method::latent);
    RowMatrix u(999, 3);
    u.colwise() = Vector::LinSpaced(999, 1e-5, 1 - 1e-5);
    for (const SimdPath path : {SimdPath::portable, SimdPath::avx2, SimdPath::avx512}) {
        limit_simd_path(path);
        const RowMatrix x = joint.transform(u);
        for (Index i = 0; i < u.rows(); ++i) {
            const double p = u(i, 0);
            BOOST_CHECK_CLOSE_FRACTION(x(i, 0), -2 * std::log1p(-p), 1e-10);
            BOOST_CHECK_EQUAL(x(i, 1), std::ceil(std::log1p(-p) / std::log1p(-1e-4)) - 1);
            BOOST_CHECK_CLOSE_FRACTION(x(i, 2), p * p, 1e-10);
        }
    }
}

BOOST_AUTO_TEST_CASE(wrappers_have_their_moments) {
    BOOST_CHECK_CLOSE_FRACTION(ZeroInflated(Poisson(4), 0.25).var(), 0.75 * 4 * (1 + 0.25 * 4),
                               1e-12);
    BOOST_CHECK_CLOSE_FRACTION(Truncated(Normal(), 0).mean(), std::sqrt(2 / pi), 1e-7);
    BOOST_CHECK_THROW(Gamma(-1), InvalidArgument);
}

BOOST_AUTO_TEST_CASE(stated_facts_give_their_margin) {
    const Margin cost = from_quantiles("LogNormal", {{0.1, 20}, {0.9, 80}}).margin;
    BOOST_CHECK_CLOSE_FRACTION(cost.ppf(0.5), 40, 1e-9);
    BOOST_CHECK_CLOSE_FRACTION(from_moments("Gamma", {.mean = 2, .sd = 2}).margin.cdf(2),
                               1 - std::exp(-1), 1e-9);
    BOOST_CHECK_CLOSE_FRACTION(Johnson(1, 2, -0.8, 3).var(), 4, 1e-9);
}

BOOST_AUTO_TEST_CASE(fair_coins_match_by_the_arcsine_law) {
    for (const Method method : {Method::pearson, Method::spearman, Method::kendall}) {
        for (const double target : {-0.99, -0.3, 0.8, 0.97}) {
            const double latent = match(target, Bernoulli(0.5), Bernoulli(0.5), method);
            BOOST_CHECK_SMALL(2 / pi * std::asin(latent) - target, 2e-5);
        }
    }
}

BOOST_AUTO_TEST_CASE(bounds_of_exponentials) {
    const Bounds range = bounds({Exponential(1), Exponential(5)}, Method::pearson);
    BOOST_CHECK_SMALL(range.lower(0, 1) - (1 - pi * pi / 6), 1e-6);
    BOOST_CHECK_SMALL(range.upper(0, 1) - 1, 1e-6);
    BOOST_CHECK_THROW(bounds({Normal(), Cauchy()}, Method::pearson), InvalidMargin);
}

BOOST_AUTO_TEST_CASE(draws_have_the_target_and_do_not_depend_on_chunks) {
    constexpr Index n = 40000;
    for (const Index d : {3, 30}) {
        const Joint joint(Margins(d, Poisson(0.3)), exchangeable(d, 0.5), Method::pearson);
        const RowMatrix x = joint.sample(n, 1);
        const Vector products = (x.col(0).array() - 0.3) * (x.col(d - 1).array() - 0.3) / 0.3;
        const double error = std::sqrt((products.array() - 0.5).square().mean() / n);
        BOOST_CHECK_SMALL(products.mean() - 0.5, 4 * error);
        Index start = 0;
        joint.chunks(1000, 77, 1, [&](const RowMatrix& block) {
            BOOST_CHECK(block == x.middleRows(start, block.rows()));
            start += block.rows();
        });
        BOOST_CHECK_EQUAL(start, 1000);
    }
}

BOOST_AUTO_TEST_CASE(an_impossible_target_is_repaired_reported_or_refused) {
    // The nearest valid exchangeable matrix of three has -1/2 off the diagonal.
    const Margins margins(3, Normal());
    const Matrix target = exchangeable(3, -0.9);
    const Joint joint(margins, target, Method::pearson);
    BOOST_CHECK(joint.report().repaired);
    BOOST_CHECK_SMALL(joint.report().max_error - 0.4, 1e-5);
    BOOST_CHECK_THROW(Joint(margins, target, Method::pearson, {.strict = true}), InvalidArgument);
    BOOST_CHECK_THROW(Joint(margins, target, Method::pearson, {Repair::none}), InvalidArgument);
    BOOST_CHECK_THROW(joint.sample(Index{1} << 45, 1), TooLarge);
}

BOOST_AUTO_TEST_CASE(a_correlation_of_one_gives_equal_columns) {
    const RowMatrix x =
        Joint(Margins(4, Gamma(2)), exchangeable(4, 1), Method::kendall).sample(99, 1);
    BOOST_CHECK(x.col(0) == x.col(3));
}

BOOST_AUTO_TEST_CASE(an_exception_in_a_task_reaches_the_caller) {
    Margins margins(40, Poisson(1));
    for (Margin& margin : margins)
        margin = Custom([](double) -> double { throw std::domain_error("ppf"); });
    BOOST_CHECK_THROW(bounds(margins, Method::spearman), std::domain_error);
}

BOOST_AUTO_TEST_SUITE_END()
