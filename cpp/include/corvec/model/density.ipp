// The bodies of density.hpp.
#pragma once

#include <algorithm>
#include <cmath>
#include <string_view>

#include "corvec/core/config.hpp"
#include "corvec/margins/continuous.hpp"
#include "corvec/margins/gamma_differences.hpp"
#include "corvec/model/density.hpp"
#include "corvec/sample/evidence.hpp"

namespace corvec {
namespace detail {

/// Whitens latent rows: densities and inverses need nothing else of the matrix.
class Whitener {
public:
    Whitener(const Joint& joint, const ConstRowMatrixRef& x, std::string_view call)
        : joint_(joint), x_(x) {
        joint.require_no_exposure(call);
        require(x.cols() == joint.dimension(), "x has ", x.cols(), " columns, but the model has ",
                joint.dimension());
        for (Index j = 0; j < x.cols(); ++j) {
            if (!joint.margins()[j].distribution().has_density())
                throw InvalidMargin(j, concat("it has values of positive probability, but ", call,
                                              " needs continuous margins"));
        }
        for_each_entry(x, [&](Index i, Index j) {
            if (std::isnan(x(i, j)))
                fail({ErrorKind::missing_value, i, j, "x"}, "x has a missing value at row ", i,
                     ", column ", j);
        });
        log_determinant_ = joint.normal_factor().log_determinant();
        if (!(log_determinant_ > -infinity))
            fail({.kind = ErrorKind::not_semidefinite}, call,
                 " needs a latent matrix that is not singular; give nearest_correlation of it, "
                 "with a larger min_eigenvalue, under the method 'latent'");
    }

    /// Calls `finish(i, latent, normals)` for each row, in parallel.
    void for_each_row(FunctionRef<void(Index, const Vector&, View<const double>)> finish) const {
        const Index d = x_.cols();
        const StudentScores* student = joint_.shared().student.get();
        const Index block = std::max<Index>((Index{1} << 22) / d, 1);
        Progress progress("transforming", x_.rows());
        for (Index top = 0; top < x_.rows(); top += block) {
            const Index n = std::min(block, x_.rows() - top);
            Matrix latent(d, n);
            parallel_blocks(n, 1024 / d, [&](Index first, Index size) {
                for_each_entry(View(latent).middleCols(first, size), [&](Index j, Index i) {
                    const Distribution& margin = joint_.margins()[j].distribution();
                    const double x = x_(top + first + i, j);
                    const double z = blaming(
                        j, [&] { return score_at(margin, x, margin.probability_up_to(x)); });
                    latent(j, first + i) =
                        latent_point(j, std::isinf(z) ? std::copysign(8.2, z) : z, student);
                });
            });
            Matrix normals = latent;
            joint_.normal_factor().decorrelate({normals.data(), n, d});
            parallel_blocks(n, 1024 / d, [&](Index first, Index size) {
                for (Index i = first; i < first + size; ++i)
                    finish(top + i, vector_of(d, [&](Index j) { return latent(j, i); }),
                           View(normals).col(i));
                progress.advance(size);
            });
        }
    }

    double log_determinant() const { return log_determinant_; }

private:
    const Joint& joint_;
    const ConstRowMatrixRef& x_;
    double log_determinant_;
};

}  // namespace detail

CORVEC_INLINE Vector logpdf(const Joint& joint, const ConstRowMatrixRef& x) {
    using namespace detail;
    const Whitener whitener(joint, x, "logpdf");
    Vector result(x.rows());
    whitener.for_each_row([&](Index i, const Vector& latent, View<const double> normals) {
        const double margins = sum_of(x.cols(), [&](Index j) {
            return blaming(j,
                           [&] { return joint.margins()[j].distribution().log_density(x(i, j)); });
        });
        result[i] = !(margins > -infinity)
                        ? -infinity
                        : margins + log_copula_density(latent, blas::dot(normals, normals),
                                                       whitener.log_determinant(),
                                                       joint.shared().student.get());
    });
    return result;
}

CORVEC_INLINE RowMatrix inverse_transform(const Joint& joint, const ConstRowMatrixRef& x) {
    using namespace detail;
    const Whitener whitener(joint, x, "inverse_transform");
    const Index d = x.cols();
    for_each_entry(x, [&](Index i, Index j) {
        const auto [least, greatest] = joint.margins()[j].support();
        if (x(i, j) < least || x(i, j) > greatest || std::isinf(x(i, j)))
            throw InvalidMargin(j,
                                concat("row ", i, " of x has ", x(i, j), ", outside its support"),
                                {ErrorKind::out_of_range, i});
    });
    const StudentScores* student = joint.shared().student.get();
    const double df = student != nullptr ? student->working_df() : 1;
    const double median = Gamma(std::min((df + d) / 2, 1e10), 2).ppf(0.5);
    RowMatrix u = allocate_draws(x.rows(), student != nullptr ? d + 1 : d);
    whitener.for_each_row([&](Index i, const Vector& /*latent*/, View<const double> normals) {
        const double squared_scale =
            student != nullptr ? median / (df + blas::dot(normals, normals)) : 1;
        for (Index j = 0; j < d; ++j) u(i, j) = normal_cdf(std::sqrt(squared_scale) * normals[j]);
        if (student != nullptr) u(i, d) = student->squared_scale().cdf(squared_scale);
    });
    return u;
}

}  // namespace corvec
