// The sampling path on a device, in chunks of rows that fit its memory.
#pragma once

#include <algorithm>
#include <cstddef>
#include <cstdint>
#include <cstring>
#include <memory>
#include <mutex>
#include <optional>
#include <utility>
#include <vector>

#include "corvec/correlation/factors/student_factor.hpp"
#include "corvec/cuda/backend.hpp"
#include "corvec/cuda/resident.hpp"
#include "corvec/sample/drawing/sampler.hpp"

namespace corvec::detail::device {

/// Gives the rows of a host sampler, which must outlive it. The model stays on the device.
///
/// For each chunk the device draws the normals, multiplies them by the factor and looks the scores
/// up in the tables; the host then computes the few quantiles that the tables leave open.
class DeviceSampler {
public:
    DeviceSampler(const Sampler& host, std::shared_ptr<Backend> backend)
        : host_(host),
          backend_(std::move(backend)),
          student_(dynamic_cast<const StudentFactor*>(&host.factor())),
          factor_(FactorMatrix::of(student_ != nullptr ? student_->normals() : host.factor())),
          tables_(*backend_, host, fitting_tables()),
          resident_factor_(*backend_, factor_.matrix.size()) {
        resident_factor_.upload(factor_.matrix.data(), factor_.matrix.size());
    }

    Index dimension() const { return host_.dimension(); }

    /// Threads take turns.
    void sample(Seed seed, Index start, Rows out) const {
        host_.check_rows(start, out.rows());
        if (out.rows() == 0) return;
        const std::scoped_lock lock(mutex_);
        backend_->select();
        const Index chunk = std::min(out.rows(), rows_that_fit());
        const Index d = dimension();
        const Buffer<double> normals(*backend_, chunk * rank());
        const Buffer<double> values(*backend_, chunk * d);
        const Buffer<std::uint8_t> marks(*backend_, chunk * d);
        std::vector<std::uint8_t> unfinished(chunk * d);
        std::vector<double> scales(student_ != nullptr ? chunk : 0);
        std::optional<Buffer<double>> for_student;  // the scales, and then the map's coefficients
        if (student_ != nullptr)
            for_student.emplace(*backend_, chunk + student_->scores().view().terms);
        Progress progress("sampling", out.size());
        for (Index first = 0; first < out.rows(); first += chunk) {
            Rows rows(out.row(first).data(), std::min(chunk, out.rows() - first), d);
            backend_->launch(normals_of(seed, start + first, rows.rows(), normals.data()));
            backend_->multiply({static_cast<int>(d), static_cast<int>(rank()),
                                static_cast<int>(rows.rows()), factor_.triangular,
                                resident_factor_.data(), normals.data(), values.data()});
            QuantileKernel quantiles{tables_.views(), d, rows.rows(), values.data(), marks.data()};
            if (for_student) {
                student_->draw_scales(seed, start + first, scales);
                quantiles.scales = for_student->upload(scales.data(), chunk);
                StudentView& map = quantiles.student = student_->scores().view();
                map.coefficients = for_student->upload(map.coefficients, map.terms, chunk);
            }
            backend_->launch(quantiles);
            values.download(rows.data(), rows.size());
            marks.download(unfinished.data(), rows.size());
            finish(rows, unfinished.data(), scales.data());
            progress.advance(rows.size());
            checkpoint();
        }
    }

private:
    Index rank() const { return factor_.matrix.cols(); }

    /// A row's normals, values and marks.
    std::size_t bytes_per_row() const {
        return sizeof(double) * (rank() + dimension() + (student_ != nullptr ? 1 : 0)) +
               dimension();
    }

    /// Free memory, less a share for cuBLAS's work space and for the rounding of allocations.
    /// Throws unless that is at least `needed`.
    std::size_t usable_bytes(std::size_t needed) const {
        const std::size_t free = backend_->free_bytes();
        const std::size_t usable = free - std::min<std::size_t>(free / 4, std::size_t{256} << 20U);
        if (usable >= needed) return usable;
        throw TooLarge(concat("sampling this model needs ", static_cast<double>(needed) / 1e6,
                              " MB of device memory, but ", static_cast<double>(usable) / 1e6,
                              " MB can be used; free some, or sample on the CPU"));
    }

    /// Refuses a model that does not fit, before any of it is copied.
    TableSizes fitting_tables() const {
        const TableSizes sizes(host_);
        backend_->select();
        usable_bytes(sizes.bytes() + sizeof(double) * factor_.matrix.size() + bytes_per_row());
        return sizes;
    }

    /// A chunk is also kept short enough to cancel after, and its marks small on the host.
    Index rows_that_fit() const {
        constexpr Index most_values = Index{1} << 25;
        const auto fit = static_cast<Index>(usable_bytes(bytes_per_row()) / bytes_per_row());
        return std::min(fit, ceil_div(most_values, dimension()));
    }

    /// The layout of fill_normal_rows. Rows that use all their positions are one stretch.
    NormalsKernel normals_of(Seed seed, Index start, Index rows, double* out) const {
        const Index d = dimension();
        const auto first = static_cast<std::uint64_t>(start * d);
        if (rank() == d) return {seed, first, 0, 1, rows * d, out};
        return {seed, first, d, rows, rank(), out};
    }

    /// Replaces the marked scores by exact quantiles, a column's together.
    void finish(Rows rows, const std::uint8_t* unfinished, const double* scales) const {
        parallel_blocks(rows.size(), 16 * values_per_task, [&](Index first, Index size) {
            std::vector<std::pair<Index, Index>> marked;  // column, position
            const std::uint8_t* const end = unfinished + first + size;
            for (const std::uint8_t* mark = unfinished + first; mark != end; ++mark) {
                mark = static_cast<const std::uint8_t*>(std::memchr(mark, 1, end - mark));
                if (mark == nullptr) break;
                marked.emplace_back((mark - unfinished) % rows.cols(), mark - unfinished);
            }
            std::ranges::sort(marked);
            std::vector<double> scores;
            std::vector<double> values;
            for (std::size_t begin = 0; begin < marked.size(); begin += scores.size()) {
                const Index column = marked[begin].first;
                scores.clear();
                for (std::size_t i = begin; i < marked.size() && marked[i].first == column; ++i) {
                    const double score = rows.data()[marked[i].second];
                    scores.push_back(student_ != nullptr
                                         ? student_->scores().to_normal(
                                               score * (1 / scales[marked[i].second / rows.cols()]))
                                         : score);
                }
                values.assign(scores.size(), not_a_number);
                host_.finish_exactly(column, scores, values.data());
                for (std::size_t i = 0; i < values.size(); ++i) {
                    rows.data()[marked[begin + i].second] = values[i];
                }
            }
        });
    }

    const Sampler& host_;
    std::shared_ptr<Backend> backend_;
    const StudentFactor* student_;
    FactorMatrix factor_;
    ResidentTables tables_;
    Buffer<double> resident_factor_;
    mutable std::mutex mutex_;
};

}  // namespace corvec::detail::device
