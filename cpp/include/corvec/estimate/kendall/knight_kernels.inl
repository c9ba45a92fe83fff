// The counting tree of kendall_knight.hpp. The compiler vectorises the additions to a node.

/// A view of a tree with `Depth` nodes on each path.
template <class Counter, int Depth>
class SignTree {
public:
    using Node = SignNode<Counter>;

    SignTree(std::vector<Node>& storage, Index levels) {
        std::array<Index, Depth + 1> starts{};
        for (int k = 0; k < Depth; ++k) {
            starts[k + 1] = starts[k] + (levels >> (k * Node::digit_bits)) / Node::width + 1;
        }
        storage.resize(starts[Depth]);
        std::memset(storage.data(), 0, storage.size() * sizeof(Node));
        for (int k = 0; k < Depth; ++k) tiers_[k] = storage.data() + starts[k];
    }

    /// The recorded rows below `level`, less those above it.
    Index score(std::size_t level) const {
        Index sum = 0;
        CORVEC_UNROLL
        for (int k = 0; k < Depth; ++k, level /= Node::width) {
            sum += tiers_[k][level / Node::width].counters[level % Node::width];
        }
        return sum;
    }

    void record(std::size_t level) {
        CORVEC_UNROLL
        for (int k = 0; k < Depth; ++k, level /= Node::width) {
            add(tiers_[k][level / Node::width].counters.data(),
                sign_steps<Counter>[level % Node::width].counters.data());
        }
    }

private:
    static void add(Counter* __restrict node, const Counter* __restrict step) {
        for (int k = 0; k < Node::width; ++k) node[k] = static_cast<Counter>(node[k] + step[k]);
    }

    std::array<Node*, Depth> tiers_;  // leaves first
};

template <class Counter, int Depth>
Index knight_score_at_depth(const RowOrder& order, const std::int32_t* sequence, Index levels,
                            std::vector<SignNode<Counter>>& storage) {
    if constexpr (Depth > 1) {
        if (SignNode<Counter>::depth(levels) < Depth) {
            return knight_score_at_depth<Counter, Depth - 1>(order, sequence, levels, storage);
        }
    }
    SignTree<Counter, Depth> tree(storage, levels);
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

/// The score of a sorted column with another, whose levels in that order are `sequence`.
template <class Counter>
Index knight_score(const RowOrder& order, const std::int32_t* sequence, Index levels,
                   std::vector<SignNode<Counter>>& storage) {
    constexpr int deepest = SignNode<Counter>::depth(std::numeric_limits<Counter>::max());
    return knight_score_at_depth<Counter, deepest>(order, sequence, levels, storage);
}
