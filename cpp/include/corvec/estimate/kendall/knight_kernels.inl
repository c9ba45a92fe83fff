// The counting tree of knight.hpp. The compiler vectorises the additions to a node.

/// A view of a tree with `Depth` nodes on each path.
template <int Depth>
class SignTree {
public:
    SignTree(std::vector<SignNode>& storage, Index levels) {
        std::array<Index, Depth + 1> starts{};
        for (int k = 0; k < Depth; ++k) {
            starts[k + 1] =
                starts[k] + (levels >> (k * SignNode::digit_bits)) / SignNode::width + 1;
        }
        storage.resize(starts[Depth]);
        std::memset(storage.data(), 0, storage.size() * sizeof(SignNode));
        for (int k = 0; k < Depth; ++k) tiers_[k] = storage.data() + starts[k];
    }

    /// The recorded rows below `level`, less those above it.
    Index score(std::size_t level) const {
        Index sum = 0;
        CORVEC_UNROLL
        for (int k = 0; k < Depth; ++k, level /= SignNode::width) {
            sum += tiers_[k][level / SignNode::width].counters[level % SignNode::width];
        }
        return sum;
    }

    void record(std::size_t level) {
        CORVEC_UNROLL
        for (int k = 0; k < Depth; ++k, level /= SignNode::width) {
            add(tiers_[k][level / SignNode::width].counters.data(),
                sign_steps[level % SignNode::width].counters.data());
        }
    }

private:
    static void add(std::int32_t* __restrict node, const std::int32_t* __restrict step) {
        for (int k = 0; k < SignNode::width; ++k) node[k] += step[k];
    }

    std::array<SignNode*, Depth> tiers_;  // leaves first
};

/// The score of a sorted column with another, whose levels in that order are `sequence`. It uses
/// the shallowest tree that holds those levels.
template <int Depth = SignNode::depth(std::numeric_limits<std::int32_t>::max())>
Index knight_score(const RowOrder& order, const std::int32_t* sequence, Index levels,
                   std::vector<SignNode>& storage) {
    if constexpr (Depth > 1) {
        if (SignNode::depth(levels) < Depth) {
            return knight_score<Depth - 1>(order, sequence, levels, storage);
        }
    }
    SignTree<Depth> tree(storage, levels);
    Index score = 0;
    if (!order.column->has_ties()) {
        for (Index k = order.ends[0], last = order.ends.back(); k < last; ++k) {
            const std::int32_t level = sequence[k];
            if (level == 0) continue;
            score += tree.score(level);
            tree.record(level);
        }
        return score;
    }
    // Rows that tie in the sorted column are all scored before any of them is recorded.
    for (std::size_t group = 1; group < order.ends.size(); ++group) {
        const Index first = order.ends[group - 1];
        const Index last = order.ends[group];
        for (Index k = first; k < last; ++k) {
            if (sequence[k] != 0) score += tree.score(sequence[k]);
        }
        for (Index k = first; k < last; ++k) {
            if (sequence[k] != 0) tree.record(sequence[k]);
        }
    }
    return score;
}
