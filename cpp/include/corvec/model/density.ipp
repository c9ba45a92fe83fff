// The bodies of density.hpp.
#pragma once

#include <algorithm>
#include <cmath>
#include <string_view>
#include <vector>

#include "corvec/core/config.hpp"
#include "corvec/correlation/conditioning/covariance.hpp"
#include "corvec/margins/continuous.hpp"
#include "corvec/margins/special/gamma_differences.hpp"
#include "corvec/model/density.hpp"
#include "corvec/sample/conditions/latent_condition.hpp"
#include "corvec/sample/conditions/value_scores.hpp"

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

    /// A row's latent values are its `normals`, correlated, times exp(`log_unit`). The unit keeps
    /// those of the t copula finite.
    struct Row {
        View<const double> normals;
        double log_unit;
        double log_jacobian;  ///< of the map from x to them, if it is asked for
    };

    /// Calls `finish(i, row)` for each row, in parallel.
    void for_each_row(bool with_jacobian, FunctionRef<void(Index, const Row&)> finish) const {
        const Index d = x_.cols();
        const Index block = std::max<Index>(scores_at_once / d, 1);
        Progress progress("transforming", x_.rows());
        for (Index top = 0; top < x_.rows(); top += block) {
            const Index n = std::min(block, x_.rows() - top);
            Matrix latent(d, n);
            Matrix log_densities(with_jacobian ? d : 0, n);
            for_each_column_run(n, d, [&](Index j, Index first, Index count) {
                blaming(j, [&] {
                    read_column(j, top + first, View(latent).middleCols(first, count),
                                View(log_densities).middleCols(first, count));
                });
            });
            Vector log_units(n);
            Vector log_jacobians(n);
            parallel_blocks(n, 1024 / d, [&](Index first, Index size) {
                for (Index i = first; i < first + size; ++i) {
                    const View<double> row = View(latent).col(i);
                    const double margins =
                        sum_of(log_densities.rows(), [&](Index j) { return log_densities(j, i); });
                    log_jacobians[i] = margins - to_latent(row, log_units[i]);
                }
            });
            joint_.normal_factor().decorrelate({latent.data(), n, d});
            parallel_blocks(n, 1024 / d, [&](Index first, Index size) {
                for (Index i = first; i < first + size; ++i)
                    finish(top + i, {View(latent).col(i), log_units[i], log_jacobians[i]});
                progress.advance(size);
            });
        }
    }

    double log_determinant() const { return log_determinant_; }

private:
    /// Writes row j of `scores`, and of `log_densities` unless it has no rows.
    void read_column(Index j, Index top, View<double> scores, View<double> log_densities) const {
        const Distribution& margin = joint_.margins()[j].distribution();
        std::vector<double> values(scores.cols());
        for (Index i = 0; i < scores.cols(); ++i) values[i] = x_(top + i, j);
        const std::vector<Probability> tails = margin.probabilities_up_to(values);
        for (Index i = 0; i < scores.cols(); ++i) {
            const double z = score_at(margin, values[i], tails[i]);
            require(!std::isnan(z), "its distribution function gives NaN at ", values[i]);
            scores(j, i) = std::isinf(z) ? std::copysign(end_of_support_score, z) : z;
        }
        if (log_densities.rows() == 0) return;
        margin.to_log_densities(values);
        for (Index i = 0; i < scores.cols(); ++i) {
            require(!std::isnan(values[i]), "its density is NaN at ", x_(top + i, j));
            log_densities(j, i) = values[i];
        }
    }

    /// Turns normal scores into latent values over a unit, and returns the sum of the logs of
    /// their own densities.
    double to_latent(View<double> row, double& log_unit) const {
        const StudentScores* student = joint_.shared().student.get();
        log_unit = 0;
        if (student == nullptr)
            return sum_of(row.rows(), [&](Index j) { return normal_log_density(row[j]); });
        const Vector sizes =
            vector_of(row.rows(), [&](Index j) { return student->log_size_from_normal(row[j]); });
        log_unit = std::max(sizes.maxCoeff(), 0.0);
        return sum_of(row.rows(), [&](Index j) {
            row[j] = std::copysign(std::exp(sizes[j] - log_unit), row[j]);
            return student->log_density_at_log_size(sizes[j]);
        });
    }

    const Joint& joint_;
    const ConstRowMatrixRef& x_;
    double log_determinant_;
};

}  // namespace detail

CORVEC_INLINE Vector logpdf(const Joint& joint, const ConstRowMatrixRef& x) {
    using namespace detail;
    const Whitener whitener(joint, x, "logpdf");
    Vector result(x.rows());
    whitener.for_each_row(/*with_jacobian=*/true, [&](Index i, const Whitener::Row& row) {
        const double sum =
            row.log_jacobian + log_latent_density(x.cols(), length_of(row.normals), row.log_unit,
                                                  whitener.log_determinant(),
                                                  joint.shared().student.get());
        // No term is NaN, so that is infinity less infinity, where a density of 0 prevails.
        result[i] = std::isnan(sum) ? -infinity : sum;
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
    whitener.for_each_row(/*with_jacobian=*/false, [&](Index i, const Whitener::Row& row) {
        // The scale, times the row's unit.
        const double scale =
            student != nullptr
                ? std::sqrt(median) /
                      std::hypot(std::sqrt(df) * std::exp(-row.log_unit), length_of(row.normals))
                : 1;
        for (Index j = 0; j < d; ++j) u(i, j) = normal_cdf(scale * row.normals[j]);
        if (student != nullptr)
            u(i, d) = student->squared_scale().cdf(square(scale * std::exp(-row.log_unit)));
    });
    return u;
}

}  // namespace corvec
