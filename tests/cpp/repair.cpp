#include <boost/test/unit_test.hpp>
#include <cmath>
#include <numbers>

#include "corvec/core/tridiagonal.hpp"
#include "corvec/repair/by_variable/solver_sequence.hpp"
#include "corvec/repair/nearest.hpp"
#include "corvec/repair/random_correlation.hpp"
#include "corvec/repair/valid.hpp"

using corvec::Index;
using corvec::Matrix;
using corvec::Vector;
namespace detail = corvec::detail;

namespace {

Matrix noise(Index d) { return detail::symmetrized(detail::random_columns<double>(d, 0, d), 0); }

Matrix highams_example() { return Matrix{{1, 1, 0}, {1, 1, 1}, {0, 1, 1}}; }

double eigen_error(const Matrix& a, const Vector& values, const Matrix& vectors) {
    const Matrix identity = Matrix::Identity(a.rows(), a.cols());
    return std::max((a * vectors - vectors * values.asDiagonal()).cwiseAbs().maxCoeff(),
                    (vectors.transpose() * vectors - identity).cwiseAbs().maxCoeff());
}

/// The converted sample matrix of a few random rows.
Matrix sample_matrix(Index d, Index rows) {
    const Matrix data = detail::random_columns<double>(d, 0, rows).rowwise().normalized();
    const Matrix latent = 2 * (std::numbers::pi / 6 * data * data.transpose()).array().sin();
    return detail::symmetrized(latent, 1);
}

const detail::RepairGoal goal{.tol = 1e-9, .aim = 1e-9, .max_iterations = 100};

Matrix assembled(Matrix g, detail::DualSolution solution) {
    BOOST_TEST_REQUIRE(solution.converged);
    detail::assemble_correlation(g, solution, 0);
    return g;
}

Matrix by_dense_newton(const Matrix& g) {
    detail::DualSolution solution{Vector::Zero(g.rows()), {}};
    detail::solve_full_spectrum<double>(g, goal, solution);
    return assembled(g, solution);
}

}  // namespace

BOOST_AUTO_TEST_SUITE(repair)

BOOST_AUTO_TEST_CASE(eigenvectors_come_in_any_order_of_asking) {
    for (const Index d : {1, 2, 17, 150}) {
        const Matrix a = noise(d);
        detail::Eigensystem<double> eigen(a);
        eigen.highest(d / 3);
        eigen.lowest(d / 4);
        BOOST_TEST(std::is_sorted(eigen.values().begin(), eigen.values().end()));
        BOOST_TEST(eigen_error(a, eigen.values(), detail::copy_of(eigen.vectors())) < 1e-13);
        detail::Eigensystem<float> single(a.cast<float>(), true);
        single.lowest(d / 2);
        const auto vectors = single.vectors();
        const Matrix widened =
            detail::matrix_of(d, d, [&](Index i, Index j) { return vectors(i, j); });
        BOOST_TEST(eigen_error(a, single.values(), widened) < 1e-5);
    }
}

#if CORVEC_HAS_LAPACK
BOOST_AUTO_TEST_CASE(tridiagonal_merges_handle_clusters_and_splits) {
    constexpr Index d = 101;
    const Matrix random = detail::random_columns<double>(d, 0, 2) * 10;
    const Vector ones = Vector::Ones(d);
    const Vector wilkinson = Vector::LinSpaced(d, -5, 5).cwiseAbs();
    const Vector sparse = (random.col(1).array() > 0.5).cast<double>();
    for (const auto& [diagonal, below] : {std::pair<Vector, Vector>{random.col(0), random.col(1)},
                                          {2 * ones, -ones},
                                          {wilkinson, ones / 10},
                                          {ones, sparse},
                                          {ones, 1e-14 * ones},
                                          {0 * ones, 0 * ones}}) {
        Matrix a = diagonal.asDiagonal();
        a.diagonal(1) = a.diagonal(-1) = below.head(d - 1);
        for (const Index leaf : {1, 20}) {
            Vector values = diagonal;
            Matrix vectors = Matrix::Zero(d, d);
            detail::solve_tridiagonal<double>(values, below.data(), vectors, leaf);
            BOOST_TEST(eigen_error(a, values, vectors) < 1e-13);
        }
    }
}
#endif

BOOST_AUTO_TEST_CASE(matches_the_published_example) {
    const auto result = corvec::nearest_correlation(highams_example(), {.min_eigenvalue = 0});
    BOOST_TEST(result.converged);
    BOOST_TEST(std::abs(result.distance - 0.527790464) < 1e-9);
    BOOST_TEST(corvec::is_correlation(result.matrix));
    BOOST_TEST(!corvec::is_correlation(result.matrix, true));
    BOOST_TEST(!corvec::is_correlation(highams_example()));
}

BOOST_AUTO_TEST_CASE(two_fixed_angles_bound_the_third) {
    const Matrix r{{1, 0.9, 0}, {0.9, 1, 0.9}, {0, 0.9, 1}};
    corvec::NearestOptions options{.min_eigenvalue = 0, .fixed = r.array() > 0};
    const auto result = corvec::nearest_correlation(r, options);
    BOOST_TEST(std::abs(result.matrix(0, 2) - std::cos(2 * std::acos(0.9))) < 1e-10);
    options.fixed.setOnes();
    BOOST_CHECK_THROW(corvec::nearest_correlation(r, options), corvec::InvalidArgument);
}

BOOST_AUTO_TEST_CASE(the_low_rank_solver_succeeds_on_a_sample_matrix) {
    const Matrix g = sample_matrix(400, 30);
    detail::SpectrumGuess guess = detail::guess_spectrum<double>(g, false, g.rows());
    BOOST_TEST_REQUIRE((guess.shape == detail::SpectrumGuess::Shape::low_rank));
    detail::DualSolution solution{Vector::Zero(400), {}};
    detail::try_low_rank(g, goal, std::move(guess), true, solution);
    BOOST_TEST((assembled(g, solution) - by_dense_newton(g)).cwiseAbs().maxCoeff() < 1e-9);
}

BOOST_AUTO_TEST_CASE(the_few_negative_solver_succeeds_on_two_groups) {
    Matrix g = Matrix::Constant(400, 400, 0.6);
    g.topLeftCorner(150, 150).setConstant(0.2);
    g.diagonal().setOnes();
    const detail::SpectrumGuess guess = detail::guess_spectrum<double>(g, false, g.rows());
    BOOST_TEST_REQUIRE((guess.shape == detail::SpectrumGuess::Shape::few_negative));
    detail::DualSolution solution;
    detail::solve_few_negative(g, goal, guess.basis, solution);
    BOOST_TEST((assembled(g, solution) - by_dense_newton(g)).cwiseAbs().maxCoeff() < 1e-9);
}

BOOST_AUTO_TEST_CASE(lanczos_finds_an_eigenvalue_that_was_missed) {
    const Matrix g = Vector::LinSpaced(300, -1, 0.005).asDiagonal();  // the last two are positive
    const Matrix identity = Matrix::Identity(300, 300);
    const auto search = [&](Index known) {
        return detail::find_positive_direction<double>(g, Vector::Zero(300),
                                                       identity.rightCols(known), 1e-5, 0);
    };
    const auto missed = search(1);
    BOOST_TEST((missed && missed->col(0).dot(g * missed->col(0)) > 0));
    BOOST_TEST(!search(2));
}

BOOST_AUTO_TEST_CASE(random_matrices_are_definite) {
    BOOST_TEST(corvec::is_correlation(corvec::random_correlation(30, 1, {.rank = 2}), true));
    const corvec::RandomOptions lkj{.method = corvec::RandomMethod::lkj, .eta = 2};
    BOOST_TEST(corvec::is_correlation(corvec::random_correlation(30, 1, lkj), true));
}

BOOST_AUTO_TEST_SUITE_END()
