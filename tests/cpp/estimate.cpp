#include <algorithm>
#include <boost/test/unit_test.hpp>
#include <cmath>
#include <random>
#include <vector>

#include "corvec/core/simd.hpp"
#include "corvec/estimate/corr.hpp"
#include "corvec/estimate/cov_to_corr.hpp"
#include "corvec/estimate/standardise.hpp"

using corvec::Index;
using corvec::Matrix;
using corvec::Method;
using corvec::NanPolicy;
using corvec::Vector;
namespace detail = corvec::detail;

namespace {

Matrix tied_table(Index n, Index d, bool incomplete) {
    std::mt19937 engine(1);  // NOLINT(bugprone-random-generator-seed)
    return Matrix::NullaryExpr(n, d, [&] {
        if (incomplete && engine() % 10 == 0) return detail::not_a_number;
        return static_cast<double>(engine() % 23);
    });
}

/// Daniels' form of all three measures: the cosine between two antisymmetric arrays of scores.
double by_definition(const Vector& x, const Vector& y, Method method) {
    std::vector<Index> shared;
    for (Index k = 0; k < x.size(); ++k) {
        if (!std::isunordered(x[k], y[k])) shared.push_back(k);
    }
    const auto scores = [&](const Vector& column) -> Matrix {
        const auto differences = [](const Vector& v) -> Matrix {
            return v.replicate(1, v.size()) - v.transpose().replicate(v.size(), 1);
        };
        Matrix plain = differences(column(shared));
        if (method == Method::pearson) return plain;
        if (method == Method::kendall) return plain.cwiseSign();
        return differences(plain.cwiseSign().rowwise().sum());
    };
    // The scores are whole numbers, so these sums are exact.
    const Matrix a = scores(x);
    const Matrix b = scores(y);
    return a.cwiseProduct(b).sum() / a.norm() / b.norm();
}

Matrix by_definition(const Matrix& x, Method method) {
    return Matrix::NullaryExpr(x.cols(), x.cols(), [&](Index i, Index j) {
        return by_definition(x.col(i), x.col(j), method);
    });
}

double largest_gap(const Matrix& a, const Matrix& b) {
    return (a - b).cwiseAbs().maxCoeff<Eigen::PropagateNaN>();
}

}  // namespace

BOOST_AUTO_TEST_SUITE(estimate)

BOOST_AUTO_TEST_CASE(each_measure_meets_its_definition_on_each_path) {
    using corvec::SimdPath;
    const SimdPath before = corvec::simd_path();
    for (const Method method : {Method::pearson, Method::spearman, Method::kendall}) {
        for (const bool incomplete : {false, true}) {
            const Matrix x = tied_table(67, 35, incomplete);
            const Matrix expected = by_definition(x, method);
            for (const SimdPath path :
                 {SimdPath::portable, SimdPath::avx2, SimdPath::avx512bw, SimdPath::avx512}) {
                corvec::limit_simd_path(path);
                const Matrix r = corvec::corr(x, method, NanPolicy::pairwise);
                BOOST_TEST(largest_gap(r, expected) < 1e-13);
                BOOST_TEST((r == r.transpose()));
                const Matrix cross = corvec::corr(x.leftCols(2), x, method, NanPolicy::pairwise);
                BOOST_TEST(largest_gap(cross, expected.topRows(2)) < 1e-13);
            }
        }
    }
    corvec::limit_simd_path(before);
}

BOOST_AUTO_TEST_CASE(each_kendall_method_meets_the_definition) {
    using detail::KendallAlgorithm;
    Matrix x = tied_table(150, 4, true);
    x.col(1) = x.col(1).cwiseMax(15);
    for (Index k = 0; k < x.rows(); ++k) x(k, 2) = static_cast<double>(k * 37 % 151);
    const Matrix expected = by_definition(x, Method::kendall);
    for (const auto algorithm :
         {KendallAlgorithm::bits, KendallAlgorithm::knight, KendallAlgorithm::network}) {
        Matrix copy = x;
        detail::Observations table(copy);
        const Matrix r =
            detail::estimate(table, table, {Method::kendall, NanPolicy::pairwise, algorithm});
        BOOST_TEST(largest_gap(r, expected) < 1e-13);
    }
}

BOOST_AUTO_TEST_CASE(missing_values_are_refused_or_dropped) {
    Matrix x = tied_table(20, 3, false);
    x(0, 1) = detail::not_a_number;
    BOOST_CHECK_THROW(corvec::corr(x, Method::spearman), corvec::InvalidArgument);
    const Matrix r = corvec::corr(x, Method::spearman, NanPolicy::complete);
    BOOST_TEST(largest_gap(r, by_definition(x.bottomRows(19), Method::spearman)) < 1e-14);
}

BOOST_AUTO_TEST_CASE(bad_arguments_throw) {
    const Matrix x = tied_table(20, 3, false);
    BOOST_CHECK_THROW(corvec::corr(x, Method::latent), corvec::InvalidArgument);
    BOOST_CHECK_THROW(corvec::corr(x, x.topRows(5), Method::pearson), corvec::InvalidArgument);
}

BOOST_AUTO_TEST_CASE(standardised_columns_multiply_to_the_matrix) {
    const Matrix x = tied_table(30, 4, false);
    for (const bool ranked : {false, true}) {
        Matrix z(30, 5);
        z << x, Vector::Constant(30, 0.1);
        detail::standardise(z, ranked);
        const Matrix expected = by_definition(x, ranked ? Method::spearman : Method::pearson);
        BOOST_TEST(largest_gap(z.leftCols(4).transpose() * z.leftCols(4), expected) < 1e-14);
        BOOST_TEST(z.col(4).isZero(0));
    }
}

BOOST_AUTO_TEST_CASE(large_scratch_spaces_are_not_made_for_each_thread) {
    std::vector<const int*> scratch_of(9);
    detail::parallel_with_scratch<int>(
        9, detail::estimate_work_space,
        [&](Index task, int& scratch) { scratch_of[task] = &scratch; });
    BOOST_TEST(scratch_of[0] != nullptr);
    BOOST_TEST(std::ranges::count(scratch_of, scratch_of[0]) == 9);
}

BOOST_AUTO_TEST_CASE(covariances_scale_to_correlations) {
    BOOST_TEST((corvec::cov_to_corr(Matrix{{4, -3}, {-3, 9}}) == Matrix{{1, -0.5}, {-0.5, 1}}));
    BOOST_CHECK_THROW(corvec::cov_to_corr(Matrix{{4, 3}, {2, 9}}), corvec::InvalidArgument);
    BOOST_CHECK_THROW(corvec::cov_to_corr(Matrix{{4, 7}, {7, 9}}), corvec::InvalidArgument);
}

BOOST_AUTO_TEST_SUITE_END()
