#include <boost/test/unit_test.hpp>
#include <cmath>
#include <numbers>

#include "corvec/correlation/factors/circulant.hpp"
#include "corvec/correlation/factors/factor_of.hpp"
#include "corvec/fit/factor.hpp"
#include "corvec/margins/families.hpp"

using corvec::Index;
using corvec::Joint;
using corvec::Matrix;
using corvec::Method;
using corvec::Vector;
namespace detail = corvec::detail;

BOOST_AUTO_TEST_SUITE(structured)

BOOST_AUTO_TEST_CASE(fourier_transform_is_the_sum_of_cosines) {
    for (const Index size : {8, 16, 256, 4096}) {
        const Vector x = detail::wrapped(Vector::LinSpaced(size, 0, 50).array().sin(), size);
        const Vector found = detail::Fourier(size).of_symmetric(x);
        for (Index k = 0; k < size; k += size / 256 + 1) {
            double sum = 0;
            for (Index j = 0; j < size; ++j)
                sum += x[j] * std::cos(2 * std::numbers::pi * (j * k % size) / size);
            BOOST_TEST(std::abs(found[k] - sum) < 1e-10);
        }
    }
}

BOOST_AUTO_TEST_CASE(every_factor_is_a_root_of_its_matrix) {
    const Matrix pair{{1, -0.4}, {-0.4, 1}};
    const Vector long_memory = Vector::LinSpaced(120, 1, 120).array().pow(-0.4);
    const corvec::BlockDiagonal whole(
        {pair, corvec::AR1(70, 0.8), corvec::Exchangeable(5, -0.25), corvec::Toeplitz(long_memory),
         corvec::Factor(Matrix{{0.6, 0.8}, {0.1, -0.5}, {0.6, 0.8}})});
    const Index d = whole.dimension();
    corvec::RowMatrix root = corvec::RowMatrix::Identity(d, d);
    detail::factor_of(whole)->correlate({root.data(), d, d});
    BOOST_TEST((root.transpose() * root - whole.to_dense()).cwiseAbs().maxCoeff() < 1e-9);
    BOOST_TEST(whole(2, 4) == 0.64, boost::test_tools::tolerance(1e-15));
}

BOOST_AUTO_TEST_CASE(joint_takes_a_structure_in_place_of_a_matrix) {
    const Joint joint(corvec::Gamma(2, 1), corvec::AR1(100'000, 0.5), Method::kendall);
    BOOST_TEST(joint.latent_structure().as<corvec::Toeplitz>() != nullptr);
    BOOST_TEST(std::abs(joint.latent_structure()(7, 9) - std::sin(std::numbers::pi / 8)) < 1e-6);
    BOOST_TEST(std::abs(joint.achieved_structure()(7, 9) - 0.25) < 1e-6);
    BOOST_TEST(!joint.report().sampled);
    BOOST_TEST((joint.sample(3, 1).bottomRows(1) == joint.sample(1, 1, 2)));

    const corvec::Margins margins{corvec::Poisson(0.1), corvec::Gamma(2, 1)};
    const Joint small(margins, corvec::Exchangeable(2, 0.3), Method::spearman);
    BOOST_TEST(small.target()(0, 1) == 0.3);
    BOOST_TEST(std::abs(small.achieved()(0, 1) - 0.3) < 1e-4);
    BOOST_CHECK_THROW(Joint(margins, corvec::AR1(2, 0.9), Method::spearman, {.strict = true}),
                      corvec::InvalidArgument);
    BOOST_CHECK_THROW(Joint(margins, corvec::AR1(3, 0.1), Method::spearman),
                      corvec::InvalidArgument);
}

BOOST_AUTO_TEST_CASE(fit_recovers_the_loadings_behind_counts) {
    const Vector loadings = Vector::LinSpaced(8, 0.3, 0.85);
    const corvec::Margins margins(8, corvec::Poisson(0.5));
    Matrix data = Joint(margins, corvec::Factor(loadings), Method::latent).sample(20'000, 1);
    data(3, 2) = detail::not_a_number;
    BOOST_CHECK_THROW(corvec::fit_factor(data, margins, Method::spearman, 1),
                      corvec::InvalidArgument);
    const Joint fitted =
        corvec::fit_factor(data, margins, Method::spearman, 1, corvec::NanPolicy::complete);
    const Matrix& found = fitted.latent_structure().as<corvec::Factor>()->loadings();
    BOOST_TEST((found - loadings).cwiseAbs().maxCoeff() < 5 / std::sqrt(20'000.0));
    BOOST_TEST(fitted.report().pairs == 28);
}

BOOST_AUTO_TEST_SUITE_END()
