#include "corvec/fit/fit.hpp"

#include <boost/test/unit_test.hpp>
#include <cmath>
#include <string>
#include <utility>
#include <vector>

#include "corvec/fit/joint.hpp"
#include "corvec/margins/special/gamma_differences.hpp"

using corvec::FitFamily;
using corvec::Matrix;
using corvec::Vector;
namespace detail = corvec::detail;
using boost::test_tools::tolerance;

BOOST_AUTO_TEST_SUITE(fit)

BOOST_AUTO_TEST_CASE(closed_forms) {
    const Vector x{{0, 2, detail::not_a_number, 10}};
    const corvec::Margins margins = corvec::fit_margins(
        x.replicate(1, 3), {FitFamily::normal, FitFamily::nbinom, FitFamily::empirical});
    for (const auto& margin : margins) BOOST_TEST(margin.mean() == 4, tolerance(1e-13));
    BOOST_TEST(margins[0].var() == 56.0 / 3, tolerance(1e-13));
    BOOST_TEST(margins[1].var() == 56.0 / 2, tolerance(1e-13));
    BOOST_TEST(margins[2].ppf(0.5) == 2);
}

BOOST_AUTO_TEST_CASE(each_family_is_recovered_from_its_quantiles) {
    const std::pair<FitFamily, corvec::Margin> cases[] = {
        {FitFamily::lognormal, corvec::LogNormal(1, 0.5)},
        {FitFamily::gamma, corvec::Gamma(3, 2)},
        {FitFamily::beta, corvec::Beta(5, 2)},
        {FitFamily::weibull, corvec::Weibull(2, 3)},
        {FitFamily::t, corvec::StudentT(4, 1, 2)},
        {FitFamily::bernoulli, corvec::Bernoulli(0.3)},
        {FitFamily::zinb, corvec::ZeroInflated(corvec::NegativeBinomial(3, 0.2), 0.3)},
    };
    constexpr int n = 2000;
    for (const auto& [family, truth] : cases) {
        Vector x(n);
        for (int i = 0; i < n; ++i) x[i] = truth.ppf((i + 0.5) / n);
        for (const FitFamily asked : {family, FitFamily::automatic}) {
            const corvec::Margin fitted = corvec::fit_margins(x, asked)[0];
            for (const double p : {0.1, 0.5, 0.9})
                BOOST_TEST(std::abs(fitted.cdf(truth.ppf(p)) - truth.cdf(truth.ppf(p))) < 1e-3);
            BOOST_TEST((fitted.support() == truth.support()));
        }
    }
}

BOOST_AUTO_TEST_CASE(gamma_differences_agree_with_their_recurrences) {
    for (const double a : {0.01, 2.5, 29.0, 30.0, 1e4, 1e12}) {
        double logs = 0;
        double reciprocals = 0;
        for (int k = 0; k < 5; ++k) {
            logs += std::log(a + k);
            reciprocals += 1 / (a + k);
        }
        BOOST_TEST(detail::log_gamma_difference(a, 5) == logs, tolerance(1e-13));
        BOOST_TEST(detail::digamma_difference_from(a)(5) == reciprocals, tolerance(1e-13));
    }
}

BOOST_AUTO_TEST_CASE(constants_stay_and_other_values_outside_the_support_are_refused) {
    Matrix data{{0, 1}, {0, 2}};
    BOOST_TEST(corvec::fit_margins(data, FitFamily::gamma)[0].isf(0) == 0);
    data(1, 1) = -2;
    BOOST_CHECK_EXCEPTION(corvec::fit_margins(data, FitFamily::gamma), corvec::InvalidArgument,
                          [](const auto& error) {
                              return std::string(error.what()).find("row 1, column 1") !=
                                     std::string::npos;
                          });
}

BOOST_AUTO_TEST_CASE(a_small_group_borrows_correlations_and_an_empty_columns_margin) {
    // Spearman's correlation is 1 in the large group, and -1 in that of 4 rows.
    Matrix data(44, 3);
    std::vector<corvec::Index> groups(44);
    for (int i = 0; i < 44; ++i) {
        groups[i] = i < 40 ? 0 : 1;
        data(i, 0) = i;
        data(i, 1) = i < 40 ? i : -i;
        data(i, 2) = i < 40 ? i % 2 : detail::not_a_number;
    }
    const corvec::Mixture mixture =
        corvec::fit_mixture(data, groups, {.nan_policy = corvec::NanPolicy::pairwise});
    const corvec::Joint& small = mixture.components()[1];
    BOOST_TEST(small.target()(0, 1) == -3.0 / 30 + 27.0 / 30, tolerance(1e-13));
    BOOST_TEST(small.margins()[2].mean() == 0.5, tolerance(1e-13));
    BOOST_TEST(mixture.weights()[1] == 4.0 / 44, tolerance(1e-13));
    BOOST_CHECK_THROW(corvec::fit_mixture(data, groups, {.nan_policy = corvec::NanPolicy::raise}),
                      corvec::InvalidArgument);
}

BOOST_AUTO_TEST_CASE(an_exposure_that_no_column_follows_has_no_effect) {
    Matrix flags(200, 2);
    corvec::FitOptions options;
    for (int i = 0; i < 200; ++i) {
        flags(i, 0) = i % 2;
        flags(i, 1) = i / 2 % 2;
        options.exposure.push_back(1 + i / 4 % 5);
    }
    options.strict = true;
    for (const FitFamily family : {FitFamily::empirical, FitFamily::automatic}) {
        options.families = {family};
        const corvec::Joint joint = corvec::fit_joint(flags, options);
        BOOST_TEST(joint.exposed_columns().empty());
        BOOST_TEST(joint.margins()[0].mean() == 0.5, tolerance(1e-13));
    }
}

BOOST_AUTO_TEST_SUITE_END()
