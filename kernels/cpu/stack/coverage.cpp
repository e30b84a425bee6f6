#include "coverage.hpp"

#include <algorithm>

namespace stack {

Stack::Stack(int index, Span outputs, float* sums, const std::vector<Member>& members)
    : index(index), outputs(outputs), sums(sums) {
    for (const Member& member : members) {
        weight += std::fabs(member.weight), squares += double(member.weight) * member.weight;
    }
    for (int64_t t = outputs.first; t < outputs.last; t = coverage.back().outputs.last) {
        Coverage part{{t, outputs.last}, 0, 0, 0};
        for (const Member& member : members) {
            const int64_t column = t + member.moveout;
            const auto next = std::partition_point(member.live->begin(), member.live->end(),
                                                   [=](const Span& span) { return span.last <= column; });
            if (next == member.live->end()) continue;
            const bool inside = next->first <= column;
            part.outputs.last = std::min(part.outputs.last, (inside ? next->last : next->first) - member.moveout);
            const double own = member.weight;
            if (inside) ++part.windows, part.weight += std::fabs(own), part.squares += own * own;
        }
        coverage.push_back(part);
    }
}

}  // namespace stack
