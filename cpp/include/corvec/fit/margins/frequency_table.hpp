// A column's observations, as likelihoods need them.
#pragma once

#include <algorithm>
#include <cmath>
#include <vector>

#include "corvec/core/view.hpp"

namespace corvec::detail {

/// The distinct values in order, each with its share of the observations. Sparse counts have few
/// distinct values, which makes their likelihoods cheap.
struct FrequencyTable {
    double count;
    Vector values;
    Vector shares;

    /// With so many more `zeros`, which a sparse column does not store.
    explicit FrequencyTable(std::vector<double> observations, Index zeros = 0)
        : count(static_cast<double>(std::ssize(observations) + zeros)),
          values(observations.size() + 1),
          shares(observations.size() + 1) {
        // Zeros are often most of a column, and need no sorting.
        zeros += std::erase(observations, 0.0);
        if (zeros > 0) observations.push_back(0);
        std::ranges::sort(observations);
        Index size = 0;
        for (const double x : observations) {
            if (size == 0 || x != values[size - 1]) {
                values[size] = x;
                shares[size++] = 0;
            }
            shares[size - 1] += x == 0 ? zeros : 1;
        }
        values.conservativeResize(size);
        shares.conservativeResize(size);
        shares /= count;
    }

    Index size() const { return values.size(); }
    double lowest() const { return values[0]; }
    double highest() const { return values[size() - 1]; }
    double mean() const { return average(values); }

    /// The mean over the observations of `terms`, which has one for each distinct value.
    double average(const Vector& terms) const { return shares.dot(terms); }

    /// `function` of each distinct value.
    template <class Function>
    Vector map(const Function& function) const {
        return vector_of(size(), [&](Index i) { return function(values[i]); });
    }

    template <class Function>
    double average_of(const Function& function) const {
        return average(map(function));
    }

    /// The standard deviation of increasing `terms`, with divisor n, and safe from overflow.
    double deviation(const Vector& terms) const {
        const double unit = std::max(-terms[0], terms[size() - 1]);
        const double centre = average(terms);
        return unit *
               std::sqrt(average(vector_of(
                   size(), [&](Index i) { return square((terms[i] / 2 - centre / 2) / unit); }))) *
               2;
    }

    double quantile(double p) const {
        Index i = 0;
        for (double below = shares[0]; below < p && i + 1 < size();) below += shares[++i];
        return values[i];
    }

    /// log(value / centre), which keeps its digits when the values lie close together.
    Vector log_ratios(double centre) const {
        return map([=, log_centre = std::log(centre)](double x) {
            const double excess = (x - centre) / centre;
            return std::abs(excess) < 0.5 ? std::log1p(excess) : std::log(x) - log_centre;
        });
    }
};

}  // namespace corvec::detail
