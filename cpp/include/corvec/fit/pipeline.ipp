// The bodies of pipeline.hpp.
#pragma once

#include <algorithm>
#include <cmath>
#include <optional>
#include <string_view>
#include <utility>
#include <vector>

#include "corvec/core/config.hpp"
#include "corvec/fit/degrees.hpp"
#include "corvec/fit/dependence/borrowing.hpp"
#include "corvec/fit/exposure/settle.hpp"
#include "corvec/fit/factor.hpp"
#include "corvec/fit/margins/column_fits.hpp"
#include "corvec/fit/pipeline.hpp"

namespace corvec::detail {

/// Whether so many of the model's draws are one of the rows that it would not hide them.
inline bool copies_its_rows(const Joint& joint, const Matrix& rows) {
    constexpr Index trials = 100;
    constexpr Index many_copies = trials / 5;  // the manual's "a fifth"
    const RowMatrix draws = joint.sample(trials, Seed(0, 0));
    const auto is_copy = [&](Index draw, Index row) {
        for (Index j = 0; j < rows.cols(); ++j) {
            if (draws(draw, j) != rows(row, j) && !std::isnan(rows(row, j))) return false;
        }
        return true;
    };
    return sum_of(trials, [&](Index draw) {
               return max_of(rows.rows(), [&](Index row) { return is_copy(draw, row) ? 1 : 0; });
           }) >= many_copies;
}

/// Refuses the options that no data of this shape could serve, before any work is done.
inline void check_options(const ColumnTable& data, const FitRequest& request) {
    if (request.exposure_is_total || !request.exposure.empty()) {
        const std::vector<double> any_exposure{1};
        shared_number(request.estimates_df ? 1 : request.df, any_exposure, request.method);
    }
    if (request.rank) {
        require_rank(*request.rank, data.cols());
    } else {
        require_dense_room(data.cols());
    }
}

class TableFitter {
public:
    TableFitter(ColumnTable data, const FitRequest& request, FitNotes& notes)
        : data_(std::move(data)),
          request_(request),
          notes_(notes),
          groups_(group_rows(data_, request, notes)) {
        check_options(data_, request);
        exposure_ = settle_exposure(data_, groups_, request, notes);
    }

    std::vector<FittedGroup> fit() {
        std::vector<Draft> drafts;
        std::vector<GroupTarget> targets;
        for_each_group("fitting groups", [&](Index k) {
            drafts.push_back(estimate_group(k));
            targets.push_back({drafts[k].model.target, size_of(k), std::move(drafts[k].varies)});
        });
        std::vector<FittedGroup> fitted;
        for_each_group("matching groups", [&](Index k) {
            Draft draft = std::move(drafts[k]);
            borrow(draft.model, targets, k);
            const Joint joint = matched(std::move(draft.model), request_.repair);
            if (request_.strict) joint.require_met();
            if (draft.small_rows.size() > 0 && copies_its_rows(joint, draft.small_rows))
                notes_.copied_groups[groups_.numbers[k]] = size_of(k);
            fitted.push_back({groups_.numbers[k], size_of(k), joint, draft.df_standard_error});
        });
        return fitted;
    }

private:
    /// What a group's own rows say.
    struct Draft {
        EstimatedModel model;
        std::vector<bool> varies;
        std::optional<double> df_standard_error;
        Matrix small_rows;  // those of a small group, to compare its draws with
    };

    bool is_grouped() const { return !request_.groups.empty(); }
    Index size_of(Index group) const { return std::ssize(groups_.members[group]); }

    /// A monitor hears of the groups as one stage, and not of the stages within each.
    void for_each_group(std::string_view stage, FunctionRef<void(Index)> visit) {
        Index k = 0;
        std::optional<Monitor> as_one_stage;
        if (Monitor* outer = Monitor::current(); outer != nullptr && is_grouped()) {
            as_one_stage.emplace(
                [&, outer](std::string_view /*inner*/, Index /*done*/, Index /*total*/) {
                    outer->poll(stage, k, groups_.size());
                });
        }
        for (; k < groups_.size(); ++k) {
            notes_.current_group = groups_.numbers[k];
            visit(k);
            checkpoint();
        }
        notes_.current_group = -1;
    }

    Draft estimate_group(Index group) {
        const std::vector<Index>& rows = groups_.members[group];
        const bool is_small = is_grouped() && size_of(group) <= most_borrowing_rows;
        ColumnTable own = is_grouped() ? data_.rows_at(rows) : data_.reduced_to(rows);
        const std::vector<double> exposures = values_at(exposure_.by_row, rows);
        Margins margins = margins_of(group, own, exposures);
        Matrix small_rows = is_small ? own.columns(indices_below(own.cols())) : Matrix();

        const DegreesEstimate degrees =
            request_.estimates_df ? estimate_df_of(own) : DegreesEstimate{request_.df};
        const SharedNumber shared = shared_number(degrees.df, exposures, request_.method);

        std::vector<bool> varies(own.cols());
        for (Index j = 0; j < own.cols(); ++j) {
            varies[j] = !own.summary(j).constant();
            // As a constant it says as little, and spares the other columns the work of gaps.
            if (own.has_no_values(j)) own.replace_column(j, [](Index /*i*/) { return 0.0; });
        }
        for (const auto& exact : request_.exact) {
            if (varies[exact.first])
                own.replace_column(exact.first, [&](Index i) { return exact.second[rows[i]]; });
        }
        Finding undefined;
        EstimatedModel model = request_.rank
                                   ? estimate_factors(own, std::move(margins), *request_.rank,
                                                      request_.method, shared, exposures)
                                   : estimate_dense(std::move(own), std::move(margins),
                                                    request_.method, shared, undefined);
        if (undefined.count > 0 && !is_small) notes_.undefined_pairs.push_back(undefined);
        const bool has_error = request_.estimates_df && degrees.df;
        return {std::move(model), std::move(varies),
                has_error ? std::optional(degrees.standard_error) : std::nullopt,
                std::move(small_rows)};
    }

    Margins margins_of(Index group, const ColumnTable& own,
                       std::span<const double> exposures) const {
        const auto fit = [&](const ColumnTable& table, const std::vector<Index>& rows,
                             const std::vector<FitFamily>& families,
                             std::span<const double> by_row) {
            return fit_columns(table, {families, request_.method, by_row, exposure_.totalled}, rows,
                               request_.labels);
        };
        FittedColumns fitted{fit(own, groups_.members[group], exposure_.families[group], exposures),
                             own, data_};
        std::vector<Index> pooled = indices_below(own.cols());
        std::erase_if(pooled, [&](Index j) { return !fitted.is_pooled(j); });
        if (!pooled.empty()) {
            std::vector families(own.cols(), FitFamily::empirical);  // which is no work to fit
            for (const Index j : pooled) families[j] = exposure_.families.back()[j];
            const std::vector<FittedFamily> fits = fit(data_, {}, families, exposure_.by_row);
            for (const Index j : pooled) fitted.fits[j] = fits[j];
        }
        return request_.make_margins ? request_.make_margins(groups_.numbers[group], fitted)
                                     : library_margins(fitted, request_.given);
    }

    ColumnTable data_;
    const FitRequest& request_;
    FitNotes& notes_;
    RowGroups groups_;
    SettledExposure exposure_;
};

CORVEC_INLINE std::vector<FittedGroup> fit_table(ColumnTable data, const FitRequest& request,
                                                 FitNotes& notes) {
    std::vector<FittedGroup> groups = TableFitter(std::move(data), request, notes).fit();
    notes.nothing_scales = std::ranges::all_of(groups, [](const FittedGroup& group) {
        return group.joint.shared().exposure && group.joint.exposed_columns().empty();
    });
    return groups;
}

}  // namespace corvec::detail
