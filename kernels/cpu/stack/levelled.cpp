#include "levelled.hpp"

#include <algorithm>
#include <cmath>
#include <cstring>

#include "buffer.hpp"

namespace stack {
namespace {

// The runs of valid samples within some columns.
std::vector<Span> valid_runs(const Recording& recording, int channel, Span columns) {
    const int64_t last = std::min(columns.last, recording.samples);
    const bool* valid = recording.valid ? recording.valid + channel * recording.samples : nullptr;
    const auto next = [=](int64_t from, bool value) {
        if (!valid || from >= last) return value ? from : last;
        const void* found = std::memchr(valid + from, value, last - from);
        return found ? static_cast<const bool*>(found) - valid : last;
    };
    std::vector<Span> runs;
    for (int64_t first = std::max<int64_t>(columns.first, 0); (first = next(first, true)) < last;) {
        runs.push_back({first, next(first, false)});
        first = runs.back().last;
    }
    return runs;
}

// Call visit(cell, piece) for each piece of the runs that lies in one cell. Cells count from the column `origin`.
template <class Visit>
void for_each_piece(const std::vector<Span>& runs, int64_t origin, int cell, const Visit& visit) {
    for (const Span& run : runs) {
        for (int64_t index = (run.first - origin) / cell, first = run.first; first < run.last; ++index) {
            const int64_t last = std::min(run.last, origin + (index + 1) * cell);
            visit(index, Span{first, last});
            first = last;
        }
    }
}

}  // namespace

void level_channel(const Kernels& kernels, const Recording& recording, int channel, int length, Levelling levelling,
                   Span columns, float* out) {
    const auto [cell, reach] = levelling;
    const int64_t first_cell = floor_divide(recording.start_sample + columns.first, cell) - reach;
    const int64_t cells = ceil_divide(recording.start_sample + columns.last, cell) + reach - first_cell;
    const int64_t origin = first_cell * cell - recording.start_sample;
    const float* data = recording.data + channel * recording.samples;

    std::vector<double> energy(cells), count(cells);
    const std::vector<Span> around = valid_runs(recording, channel, {origin, origin + cells * cell});
    for_each_piece(around, origin, cell, [&](int64_t index, Span piece) {
        energy[index] += kernels.sum_of_squares(data + piece.first, int(piece.size()));
        count[index] += piece.size();
    });

    std::fill(out, out + columns.size(), 0.0f);
    for_each_piece(valid_runs(recording, channel, columns), origin, cell, [&](int64_t index, Span piece) {
        // Summed afresh: a running sum would carry a burst's rounding error onward.
        double near_energy = 0, near_count = 0;
        for (int64_t i = index - reach; i <= index + reach; ++i) near_energy += energy[i], near_count += count[i];
        if (!(near_energy > 0)) return;
        const double gain = std::sqrt(near_count / (near_energy * length));
        float* own = out + (piece.first - columns.first);
        if (std::isnormal(float(gain))) return kernels.scaled(data + piece.first, piece.size(), float(gain), own);
        for (int64_t i = 0; i < piece.size(); ++i) own[i] = float(data[piece.first + i] * gain);
    });
}

std::vector<Span> live_starts(const Recording& recording, int channel, int length, Span columns) {
    const float* data = recording.data + channel * recording.samples;
    std::vector<Span> live;
    for (const Span& run : valid_runs(recording, channel, {columns.first, columns.last + length - 1})) {
        int64_t first = run.first;
        // Every constant window holds one of these pairs of neighbours.
        for (int64_t i = run.first; i + 1 < run.last; i += std::max(length - 1, 1)) {
            if (data[i] != data[i + 1]) continue;
            Span same{i, i + 1};
            while (same.first > run.first && data[same.first - 1] == data[i]) --same.first;
            while (same.last < run.last && data[same.last] == data[i]) ++same.last;
            if (same.size() < length) continue;
            if (first < same.first) live.push_back({first, same.first});
            first = same.last - length + 1, i = first - 1;
        }
        if (first <= run.last - length) live.push_back({first, run.last - length + 1});
    }
    return live;
}

}  // namespace stack
