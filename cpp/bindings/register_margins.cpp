#include <pybind11/numpy.h>

#include <algorithm>
#include <map>
#include <memory>
#include <optional>
#include <string>
#include <vector>

#include "corvec/core/parallel.hpp"
#include "corvec/core/view.hpp"
#include "corvec/margins/families.hpp"
#include "corvec/margins/families/by_name.hpp"
#include "margin_list.hpp"

namespace corvec::python {
namespace {

/// Row or column k, whichever is contiguous.
template <class Array>
std::vector<double> line_of(const Array& array, Index k) {
    const double* first = array.data() + k * array.outerStride();
    return {first, first + array.innerSize()};
}

/// `make(k)` for each of `count` margins.
template <class Make>
Margins make_each(Index count, const Make& make) {
    return run_released([&] {
        Margins margins(count, Constant(0));
        detail::parallel_blocks(count, 64, [&](Index first, Index size) {
            for (Index k = first; k < first + size; ++k)
                margins[k] = detail::blaming(k, [&] { return make(k); });
        });
        return margins;
    });
}

/// One margin for each row of parameters. Equal rows share one, and so its table.
Margins of_family(std::string_view name, const ConstRowMatrixRef& parameters) {
    const detail::Family& family = detail::find_family(name);
    detail::require(parameters.cols() == family.parameters, name, " takes ", family.parameters,
                    " parameters");
    return run_released([&] {
        std::map<std::string_view, Index> seen;
        Margins margins;
        for (Index k = 0; k < parameters.rows(); ++k) {
            const double* row = parameters.data() + k * parameters.outerStride();
            const std::string_view bytes(reinterpret_cast<const char*>(row),
                                         sizeof(double) * family.parameters);
            const auto [first, is_new] = seen.try_emplace(bytes, k);
            margins.push_back(is_new ? detail::blaming(k, [&] { return family.make(row); })
                                     : margins[first->second]);
            detail::checkpoint();
        }
        return margins;
    });
}

template <auto Wrap, class... Parameters>
Margins wrap_each(const Margins& bases, const Parameters&... parameters) {
    return make_each(std::ssize(bases), [&](Index k) { return Wrap(bases[k], parameters[k]...); });
}

/// Columns of numbers by name, with an entry for each margin.
using Named = std::map<std::string, std::vector<double>>;

std::optional<double> entry_of(const Named& columns, const std::string& name, Index k) {
    const auto found = columns.find(name);
    return found == columns.end() ? std::nullopt : std::optional(found->second.at(k));
}

Held held_in(const Named& columns, Index k) {
    return {entry_of(columns, "df", k), entry_of(columns, "mode", k),
            entry_of(columns, "weight", k), entry_of(columns, "size", k)};
}

/// A row for each margin: its parameters, then its miss, the fact missed and what was reached.
RowMatrix solve_each(Index count, detail::FunctionRef<StatedMargin(Index)> solve) {
    std::vector<std::vector<double>> rows(count);
    make_each(count, [&](Index k) {
        const auto [margin, parameters, miss, worst, reached] = solve(k);
        rows[k] = parameters;
        rows[k].insert(rows[k].end(), {miss, static_cast<double>(worst), reached});
        return margin;
    });
    RowMatrix result(count, rows.at(0).size());
    for (Index k = 0; k < count; ++k) std::ranges::copy(rows[k], &result(k, 0));
    return result;
}

RowMatrix of_quantiles(const std::string& family, const std::vector<double>& probabilities,
                       const ConstRowMatrixRef& values, const Named& held) {
    return solve_each(values.rows(), [&](Index k) {
        std::vector<Quantile> quantiles;
        for (const double x : line_of(values, k))
            quantiles.push_back({probabilities.at(quantiles.size()), x});
        return from_quantiles(family, quantiles, held_in(held, k));
    });
}

RowMatrix of_moments(const std::string& family, const Named& facts) {
    detail::require(!facts.empty(), "there are no moments");
    return solve_each(std::ssize(facts.begin()->second), [&](Index k) {
        const StatedMoments moments{entry_of(facts, "mean", k), entry_of(facts, "sd", k),
                                    entry_of(facts, "skew", k),
                                    entry_of(facts, "excess_kurtosis", k)};
        return from_moments(family, moments, held_in(facts, k));
    });
}

/// A Python callable that C++ may hold, call and drop on any thread.
class Callback {
public:
    explicit Callback(py::object function)
        : function_(new py::object(std::move(function)), [](const py::object* held) {
              const py::gil_scoped_acquire gil;
              delete held;
          }) {}

    template <class Result, class... Arguments>
    Result call(const Arguments&... arguments) const {
        const py::gil_scoped_acquire gil;
        return (*function_)(arguments...).template cast<Result>();
    }

    /// Replaces `values` by what the function gives for them all.
    template <class... Arguments>
    void replace(std::span<double> values, const Arguments&... arguments) const {
        const auto answers =
            call<Vector>(detail::vector_of(std::ssize(values), [&](Index k) { return values[k]; }),
                         arguments...);
        std::copy_n(answers.data(), values.size(), values.begin());
    }

private:
    std::shared_ptr<const py::object> function_;
};

/// `source` has the members of corvec._margins.foreign.QuantileSource.
Margins of_source(const py::object& source) {
    using Pair = std::pair<double, double>;
    const auto interval = [&](const char* name) {
        const auto [lower, upper] = source.attr(name).cast<Pair>();
        return detail::Interval{lower, upper};
    };
    detail::QuantileSource native;
    const auto by_side = [&](const char* name) {
        return [callback = Callback(source.attr(name))](std::span<double> values, bool from_top) {
            callback.replace(values, from_top);
        };
    };
    native.quantiles = by_side("quantiles");
    if (source.attr("has_cdf").cast<bool>()) native.tails = by_side("tails");
    if (source.attr("has_density").cast<bool>()) {
        native.log_densities = [callback = Callback(source.attr("log_densities"))](
                                   std::span<double> x) { callback.replace(x); };
    }
    native.moments = [callback =
                          Callback(source.attr("moments"))]() -> std::optional<detail::Moments> {
        const auto known = callback.call<std::optional<Pair>>();
        if (!known) return std::nullopt;
        return detail::Moments{known->first, known->second};
    };
    native.support = interval("support");
    native.reliable_scores = interval("reliable_scores");
    native.max_evaluations = source.attr("max_evaluations").cast<Index>();
    return {detail::margin_of(std::move(native))};
}

/// Applies margin k % size to x[k], which is how NumPy broadcasts a batch along the last axis.
template <detail::MarginFunction Function>
Vector apply(const Margins& margins, const Eigen::Ref<const Vector>& x) {
    constexpr Index values_per_task = 2048;
    return run_released([&] {
        const Index d = std::ssize(margins);
        detail::require(d > 0 && x.size() % d == 0, "every margin needs as many values");
        const Index rows = x.size() / d;
        Vector result(x.size());
        // Each task takes a stretch of the values, counted margin by margin.
        detail::parallel_blocks(x.size(), values_per_task, [&](Index first, Index size) {
            std::vector<double> values;
            for (Index k = first; k < first + size; k += std::ssize(values)) {
                const Index column = k / rows;
                const Index start = k % rows * d + column;
                values.resize(std::min(rows - k % rows, first + size - k));
                for (Index i = 0; i < std::ssize(values); ++i) values[i] = x[start + i * d];
                detail::blaming(column, [&] {
                    detail::evaluate(margins[column].distribution(), Function, values);
                });
                for (Index i = 0; i < std::ssize(values); ++i) result[start + i * d] = values[i];
            }
        });
        return result;
    });
}

/// Mean, variance, or an end of the support, for each margin.
template <class Property>
Vector each(const Margins& margins, const Property& property) {
    return run_released([&] {
        Vector result(margins.size());
        detail::parallel_blocks(result.size(), 64, [&](Index first, Index size) {
            for (Index k = first; k < first + size; ++k)
                result[k] = detail::blaming(k, [&] { return property(margins[k]); });
        });
        return result;
    });
}

}  // namespace

void register_margins(py::module_& module) {
    py::class_<Margins>(module, "Margins")
        .def("__len__", &Margins::size)
        .def("take",
             [](const Margins& margins, const Indices& places) {
                 Margins taken;
                 taken.reserve(places.size());
                 for (Index k = 0; k < places.size(); ++k) taken.push_back(margins.at(places[k]));
                 return taken;
             })
        .def("ppf", apply<detail::MarginFunction::ppf>)
        .def("isf", apply<detail::MarginFunction::isf>)
        .def("cdf", apply<detail::MarginFunction::cdf>)
        .def("sf", apply<detail::MarginFunction::sf>)
        .def("pdf", apply<detail::MarginFunction::pdf>)
        .def("logpdf", apply<detail::MarginFunction::logpdf>)
        .def("pmf", apply<detail::MarginFunction::pmf>)
        .def("mean",
             [](const Margins& margins) { return each(margins, std::mem_fn(&Margin::mean)); })
        .def("var", [](const Margins& margins) { return each(margins, std::mem_fn(&Margin::var)); })
        .def("support", [](const Margins& margins) {
            return std::pair(each(margins, [](const Margin& one) { return one.support().first; }),
                             each(margins, [](const Margin& one) { return one.support().second; }));
        });

    module.def("concatenate", [](const std::vector<const Margins*>& parts) {
        Margins all;
        for (const Margins* part : parts) all.insert(all.end(), part->begin(), part->end());
        return all;
    });
    module.def("of_family", of_family);
    module.def("from_quantiles", of_quantiles);
    module.def("from_moments", of_moments);
    module.attr("material_miss") = StatedMargin::material_miss;
    module.def("of_source", of_source);
    module.def("shifted", wrap_each<Shifted, Vector, Vector>);
    module.def("truncated", wrap_each<Truncated, Vector, Vector>);
    module.def("zero_inflated", wrap_each<ZeroInflated, Vector>);
    module.def("ordinal", [](const ConstRowMatrixRef& values, const ConstRowMatrixRef& probs) {
        return make_each(values.rows(),
                         [&](Index k) { return Ordinal(line_of(values, k), line_of(probs, k)); });
    });
    module.def("empirical", [](const ConstMatrixRef& columns, bool interpolate, bool omit_missing) {
        return make_each(columns.cols(), [&](Index k) {
            std::vector<double> values = line_of(columns, k);
            if (omit_missing) std::erase_if(values, [](double x) { return std::isnan(x); });
            return Empirical(std::move(values), interpolate);
        });
    });
}

}  // namespace corvec::python
