// Filling the unknown entries of a matrix so that its determinant is greatest.
//
// Of the definite matrices that agree with G where it is known, the one of greatest determinant, W,
// has an inverse K that is 0 elsewhere (Dempster 1972). K minimises tr(K G) - log det K, and
// Newton's method finds it from K = I, with no need of a valid start. A step V solves W V W = W - G
// on the known entries. The preconditioner K V K is the exact inverse of that, but for a term whose
// rank is the number of unknown entries. tr(K G) <= 0 proves that there is no completion.
#pragma once

#include <algorithm>
#include <cmath>
#include <optional>

#include "corvec/core/cholesky.hpp"
#include "corvec/core/symmetric.hpp"
#include "corvec/repair/array_passes.hpp"
#include "corvec/repair/descent_steps.hpp"
#include "corvec/repair/options.hpp"

namespace corvec::detail {

/// The inverse of l l', from the lower triangle of l.
inline Matrix inverse_from_cholesky(const Matrix& l) {
    Matrix root = Matrix::Zero(l.rows(), l.rows());
    Matrix inverse = root;
    set_diagonal(root, 1);
    blas::divide_by_lower_transposed(l, root);
    blas::syrk(blas::Op::plain, root, inverse);
    mirror_lower(inverse);
    return inverse;
}

/// Nothing if every completion is indefinite, or too near singular to be found in `budget` steps of
/// conjugate gradients. The diagonal must be known.
inline std::optional<Matrix> determinant_completion(Matrix g, const Mask& known, int budget) {
    constexpr int most_steps = 200;  // K doubles at each while it is far off, so few are needed
    constexpr int most_trials = 40;  // by then a step is lost in rounding
    constexpr double largest_precision = 1e7;     // a K beyond it leaves W too few digits
    constexpr double exact_decrement = 1e-11;     // Newton's decrement bounds W's relative error
    constexpr double quadratic_decrement = 1e-3;  // below it, only rounding keeps it from halving
    constexpr double safe_decrement = 0.25;       // by self-concordance, a full step then gains
    constexpr double roughest_step = 0.1;  // its relative error, which falls with the decrement
    const Index d = g.rows();
    const auto known_part = [&](const Matrix& a) {
        return vector_of(a.size(), [&](Index k) { return known.data()[k] ? flat(a)[k] : 0; });
    };
    const auto sandwich = [&](View<const double> a, const Vector& v) {
        using blas::Op;
        Matrix result = Matrix::Zero(d, d);
        blas::symmetric_product(a, blas::product(Op::plain, reshaped(v, d, d), Op::plain, a),
                                result);
        mirror_lower(result);
        return known_part(result);
    };
    const Vector target = known_part(g);
    Matrix factor = matrix_of(d, d, [](Index i, Index j) { return i == j ? 1 : 0; });
    Vector k = entries_of(factor);
    double objective = k.dot(target);
    double last_decrement = infinity;
    for (int steps = 0; steps < most_steps; ++steps) {
        if (k.dot(target) <= 0 || blas::peak(k) > largest_precision) break;
        const Matrix w = inverse_from_cholesky(factor);
        const Vector descent = known_part(w) - target;
        const double tolerance = std::min(roughest_step, last_decrement);
        const Vector step = conjugate_gradients(
            descent, budget, [&](const Vector& v) { return sandwich(w, v); },
            [&](const Vector& v) { return sandwich(reshaped(k, d, d), v); },
            [&](const Vector&, double left, double gained) {
                return left <= square(tolerance) * gained;
            });
        if (budget == 0) break;
        const double decrement = std::sqrt(std::max(step.dot(descent), 0.0));
        if (decrement < exact_decrement ||
            (decrement < quadratic_decrement && decrement > last_decrement / 2)) {
            for_each_entry(g, [&](Index i, Index j) { g(i, j) = known(i, j) ? g(i, j) : w(i, j); });
            return g;
        }
        last_decrement = decrement;
        const Vector start = k;
        const double before = decrement < safe_decrement ? infinity : objective;
        objective = backtrack(before, -square(decrement), most_trials, [&](double length) {
            k = start + length * step;
            copy(reshaped(k, d, d), View(factor));
            if (!cholesky_in_place(factor)) return infinity;
            return k.dot(target) - 2 * sum_of(d, [&](Index i) { return std::log(factor(i, i)); });
        });
        if (!(objective < before)) break;
    }
    return std::nullopt;
}

}  // namespace corvec::detail
