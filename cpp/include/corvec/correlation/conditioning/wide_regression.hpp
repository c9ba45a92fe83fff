// The regressions of regression.hpp for a structure whose matrix is too large to form.
//
// Blocks are solved one by one, and their squared lengths add up. A series or groups are solved by
// conjugate gradients, which need only products with the matrix. The preconditioner takes each
// given score to depend on the few given before it alone (Vecchia 1988; Stroud, Stein and Lysen
// 2017). That is exact for an AR1, which so takes one step; groups take about two steps each.
#pragma once

#include <algorithm>
#include <cmath>
#include <map>
#include <memory>
#include <optional>
#include <utility>
#include <vector>

#include "corvec/core/stream.hpp"
#include "corvec/correlation/conditioning/regression.hpp"

namespace corvec::detail {

/// The regression that suits the matrix, and so many columns of it.
inline std::unique_ptr<const Regression> regress(const LatentCovariance& latent,
                                                 const std::vector<Index>& given,
                                                 const std::vector<Index>& wanted);

class IterativeRegression final : public Regression {
public:
    IterativeRegression(const LatentCovariance& latent, const std::vector<Index>& given,
                        const std::vector<Index>& wanted)
        : Regression(latent, given, wanted), order_(first_indices(std::ssize(given))) {
        independent_ = order_;
        std::ranges::sort(order_, {}, [&](Index k) { return given[k]; });
        const Index memory = neighbours(latent);
        whitener_ = Matrix::Zero(memory + 1, std::ssize(given));
        for (Index i = 0; i < whitener_.cols(); ++i) {
            const Index count = std::min(i, memory) + 1;
            const Index* window = &order_[i + 1 - count];
            Matrix root = matrix_of(count, count, [&](Index a, Index b) {
                return a < b ? 0 : latent(given[window[a]], given[window[b]]);
            });
            eliminate(root);
            whitener_(memory, i) = 1;
            solve_upper(root, View(whitener_).block(memory + 1 - count, i, count, 1));
            if (i % 256 == 0) checkpoint();
        }
    }

    /// One solve for each column.
    Covariance covariance(Index count) const override {
        const std::vector<Index> first(wanted_.begin(), wanted_.begin() + count);
        Matrix entries = latent_.entries(first, first);
        for (Index j = 0; j < count; ++j) {
            const Vector explained = at(vector_of(std::ssize(given_), [&](Index k) {
                                         return latent_(given_[k], first[j]);
                                     })).mean;
            for (Index i = j; i < count; ++i) entries(j, i) = entries(i, j) -= explained[i];
        }
        return {std::move(entries)};
    }

    double log_determinant() const override {
        if (!latent_.matrix().as<AR1>() || latent_.looseness() > 0)
            return direct().log_determinant();
        return -2 * sum_of(whitener_.cols(), [&](Index i) { return std::log(whitener_(1, i)); });
    }

    /// That of the preconditioner, which is near enough to count by.
    double inverse_trace() const override { return row_squares(whitener_).sum(); }

    Regressed in_unit(const Vector& values, double unit, bool with_length) const override {
        std::optional<Regressed> found = iterated(values, most_steps);
        return found ? std::move(*found) : direct().in_unit(values, unit, with_length);
    }

    /// Whether setting up and solving takes at most so many operations, by a trial with a tenth of
    /// the columns left out.
    static bool takes_at_most(const LatentCovariance& latent, double operations) {
        constexpr double product_cost = 100;  // for each column, like the other costs
        const double window = neighbours(latent) + 1;
        const double steps = (operations / latent.dimension() - window * square(window) / 3) /
                             (product_cost + 4 * window);
        if (steps < 1) return false;
        Stream stream(0);
        std::vector<Index> given = first_indices(latent.dimension());
        std::erase_if(given, [&](Index /*j*/) { return stream.uniform() < 0.1; });
        const Vector values = latent.product().times(
            vector_of(latent.dimension(), [&](Index /*j*/) { return stream.normal(); }));
        return IterativeRegression(latent, given, {})
            .iterated(gathered(values, given), std::min<double>(steps, most_steps))
            .has_value();
    }

private:
    /// The error, as a share of the length. That is about each mean's, in its standard deviations.
    static constexpr double accuracy = 1e-9;
    /// Twice what 500 groups, the most that matching makes, would take without rounding.
    static constexpr Index most_steps = 2000;

    /// On how many given scores each is taken to depend. The set-up then costs about as much as the
    /// steps: a dozen for a long memory, and hundreds for a nearly singular series.
    static Index neighbours(const LatentCovariance& latent) {
        if (!is_series(latent.matrix())) return 0;
        if (latent.matrix().as<AR1>() != nullptr) return 1;
        return latent.product().least_pivot() < least_ample_variance ? 64 : 16;
    }

    /// Nothing if it takes more than so many steps, as it can where the matrix is nearly singular.
    std::optional<Regressed> iterated(const Vector& values, double steps) const {
        Regressed result{Vector::Zero(std::ssize(wanted_))};
        Vector residual = values;
        Vector direction = preconditioned(residual);
        double size = residual.dot(direction);
        double squares = 0;
        for (Index step = 0; size > square(accuracy) * squares; ++step) {
            Vector padded = Vector::Zero(latent_.dimension());
            for (Index k = 0; k < values.size(); ++k) padded[given_[k]] = direction[k];
            Vector image = latent_.product().times(padded);
            for (Index j = 0; j < image.size(); ++j)
                image[j] += latent_.looseness() * (padded[j] - image[j]);
            const double stride = size / padded.dot(image);
            if (step >= steps || !(stride > 0)) return std::nullopt;
            squares += stride * size;
            for (Index k = 0; k < values.size(); ++k) residual[k] -= stride * image[given_[k]];
            for (Index j = 0; j < result.mean.size(); ++j)
                result.mean[j] += stride * image[wanted_[j]];
            const Vector steepest = preconditioned(residual);
            const double before = std::exchange(size, residual.dot(steepest));
            for (Index k = 0; k < values.size(); ++k)
                direction[k] = steepest[k] + size / before * direction[k];
            checkpoint();
        }
        result.length = std::sqrt(squares);
        return result;
    }

    const CholeskyRegression& direct() const {
        return direct_.get([&] { return CholeskyRegression(latent_, given_, wanted_); });
    }

    /// W'W x, where row i of W gives the i-th score's standardised error of prediction.
    Vector preconditioned(const Vector& x) const {
        const Index memory = whitener_.rows() - 1;
        Vector result = Vector::Zero(x.size());
        for (Index i = 0; i < x.size(); ++i) {
            const Index count = std::min(i, memory) + 1;
            const Index* window = &order_[i + 1 - count];
            const double* row = &whitener_(memory + 1 - count, i);
            const double error = sum_of(count, [&](Index k) { return row[k] * x[window[k]]; });
            for (Index k = 0; k < count; ++k) result[window[k]] += error * row[k];
        }
        return result;
    }

    std::vector<Index> order_;  // the places in `given_`, from the first column to the last
    Matrix whitener_;           // a column for each row of W, ending with its diagonal entry
    Lazy<CholeskyRegression> direct_;
};

class BlockRegression final : public Regression {
public:
    BlockRegression(const LatentCovariance& latent, const std::vector<Index>& given,
                    const std::vector<Index>& wanted)
        : Regression(latent, given, wanted) {
        std::map<const LatentCovariance*, std::size_t> numbers;
        const auto part_of = [&](Index column) -> Part& {
            const LatentCovariance* block = latent.places()[column].block;
            const auto [found, is_new] = numbers.emplace(block, parts_.size());
            return is_new ? parts_.emplace_back(Part{block}) : parts_[found->second];
        };
        for (Index k = 0; k < std::ssize(given); ++k) part_of(given[k]).given.push_back(k);
        for (Index k = 0; k < std::ssize(wanted); ++k) part_of(wanted[k]).wanted.push_back(k);
        const auto in_block = [&](std::vector<Index> places, const std::vector<Index>& columns) {
            for (Index& k : places) k = latent.places()[columns[k]].column;
            return places;
        };
        for (Part& part : parts_) {
            part.regression =
                regress(*part.block, in_block(part.given, given), in_block(part.wanted, wanted));
            for (const Index k : part.regression->independent())
                independent_.push_back(part.given[k]);
        }
    }

    Covariance covariance(Index count) const override {
        LatentCovariance::require_room(count, count);
        Matrix entries = Matrix::Zero(count, count);
        for (const Part& part : parts_) {
            const Index size = std::ranges::lower_bound(part.wanted, count) - part.wanted.begin();
            Covariance one = part.regression->covariance(size);
            if (one.own) one.entries = serial_product(transposed(one.entries), one.entries);
            for_each_entry(one.entries, [&](Index i, Index j) {
                entries(part.wanted[i], part.wanted[j]) =
                    one.entries(i, j) + (one.own && i == j ? (*one.own)[i] : 0);
            });
        }
        return {std::move(entries)};
    }

    double log_determinant() const override { return total(&Regression::log_determinant); }
    double inverse_trace() const override { return total(&Regression::inverse_trace); }

    Regressed in_unit(const Vector& values, double unit, bool with_length) const override {
        Regressed result{Vector(std::ssize(wanted_))};
        for (const Part& part : parts_) {
            const Regressed one =
                part.regression->in_unit(gathered(values, part.given), unit, with_length);
            for (Index j = 0; j < one.mean.size(); ++j) result.mean[part.wanted[j]] = one.mean[j];
            result.length = std::hypot(result.length, one.length);
            for (const Index k : part.given) {
                if (latent_.places()[given_[k]].column == one.contradicted)
                    result.contradicted = given_[k];
            }
        }
        return result;
    }

private:
    struct Part {
        const LatentCovariance* block;
        std::vector<Index> given{}, wanted{};  // places in `given_` and `wanted_`
        std::unique_ptr<const Regression> regression{};
    };

    double total(double (Regression::*term)() const) const {
        return sum_of(std::ssize(parts_), [&](Index k) { return (*parts_[k].regression.*term)(); });
    }

    std::vector<Part> parts_;
};

/// Whether `regress` needs no matrix for many columns. Only pivots can tell which values of a
/// singular series or of singular groups follow from the others.
inline bool regresses_without_matrix(const LatentCovariance& latent) {
    constexpr double least_pivot = 100 * least_variance;
    return latent.is_wide() && (!latent.places().empty() || latent.looseness() > 0 ||
                                latent.product().least_pivot() >= least_pivot);
}

/// The widest matrix to form for so many rows, each with m known columns and so many solves. A
/// series or groups are formed if that fits in memory and iterating would not converge. Speed alone
/// is a reason only for a small matrix, or where the ranges take one of much the same size anyway.
/// With the matrix, each row also factorises the covariance of its `gaps`.
inline Index widest_worth_forming(const LatentCovariance& latent, double m, double rows,
                                  double solves, double gaps = 0) {
    constexpr double factorising_cost = 0.25;  // times m^3: three times what BLAS takes
    Index widest = widest_formed_matrix;
    if (!latent.is_wide()) return widest;
    for (const LatentCovariance& block : latent.blocks())
        widest = std::max(widest, widest_worth_forming(block, m, rows, solves, gaps));
    const double d = latent.dimension();
    m = std::min(m, d);
    if (!latent.blocks().empty() || 3 * sizeof(double) * d * m > available_memory()) return widest;
    constexpr double most_entries_for_speed = 4096.0 * 4096;  // 134 MB
    const double cubes = m * square(m) / rows + gaps * square(gaps);
    const double by_matrix = d * m <= most_entries_for_speed || 2 * solves > d
                                 ? factorising_cost * cubes + d * m
                                 : infinity;
    return regresses_without_matrix(latent) &&
                   IterativeRegression::takes_at_most(latent, by_matrix / solves)
               ? widest
               : latent.dimension();
}

inline std::unique_ptr<const Regression> regress(const LatentCovariance& latent,
                                                 const std::vector<Index>& given,
                                                 const std::vector<Index>& wanted) {
    const Index g = std::ssize(given);
    const Index w = std::ssize(wanted);
    if (latent.factors() != nullptr)
        return std::make_unique<const FactorRegression>(latent, given, wanted);
    if (w < g && w + g == latent.precision().rows())
        return std::make_unique<const PrecisionRegression>(latent, given, wanted);
    // The operations of Cholesky's method, up to which it is as quick as a few solves.
    constexpr double most_operations = 1 << 27;
    if ((g + w) * square(static_cast<double>(g)) <= most_operations ||
        !regresses_without_matrix(latent))
        return std::make_unique<const CholeskyRegression>(latent, given, wanted);
    if (latent.places().empty())
        return std::make_unique<const IterativeRegression>(latent, given, wanted);
    return std::make_unique<const BlockRegression>(latent, given, wanted);
}

}  // namespace corvec::detail
