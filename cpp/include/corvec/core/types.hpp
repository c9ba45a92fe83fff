// The array types and the measures of correlation that every stage shares.
#pragma once

#include <Eigen/Core>
#include <cstdint>
#include <limits>

namespace corvec {

using Index = Eigen::Index;

template <class Scalar>
using MatrixOf = Eigen::Matrix<Scalar, Eigen::Dynamic, Eigen::Dynamic>;

using Matrix = MatrixOf<double>;
using Vector = Eigen::VectorXd;
using MatrixRef = Eigen::Ref<Matrix>;
using ConstMatrixRef = Eigen::Ref<const Matrix>;

/// Draws are stored a row at a time, so that any block of rows is contiguous.
using RowMatrix = Eigen::Matrix<double, Eigen::Dynamic, Eigen::Dynamic, Eigen::RowMajor>;
using RowMatrixRef = Eigen::Ref<RowMatrix>;
using ConstRowMatrixRef = Eigen::Ref<const RowMatrix>;

/// Spearman uses mid-ranks and Kendall is tau-b. `latent` is the correlation of the normals
/// behind the copula, which cannot be estimated directly.
enum class Method : std::uint8_t { pearson, spearman, kendall, latent };

namespace detail {

template <class Scalar>
using VectorOf = Eigen::Matrix<Scalar, Eigen::Dynamic, 1>;

/// A table stored by row or by column.
using AnyLayout = Eigen::Ref<const Matrix, 0, Eigen::Stride<Eigen::Dynamic, Eigen::Dynamic>>;

inline constexpr double infinity = std::numeric_limits<double>::infinity();
inline constexpr double not_a_number = std::numeric_limits<double>::quiet_NaN();
inline constexpr double epsilon = std::numeric_limits<double>::epsilon();

constexpr Index ceil_div(Index count, Index size) { return (count + size - 1) / size; }

template <class Scalar>
constexpr Scalar square(Scalar x) {
    return x * x;
}

}  // namespace detail
}  // namespace corvec
