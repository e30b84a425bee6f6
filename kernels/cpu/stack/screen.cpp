#include "screen.hpp"

#include <algorithm>
#include <tuple>

#include "parallel.hpp"

namespace stack {
namespace {

// Templates that cross the data together. More would read the data less often, but their sums would leave the cache.
constexpr int kGroupSize = 8;

}  // namespace

Screen::Transforms::Transforms(int size, int lanes) : whole(size, lanes), half(size / 2, lanes) {
    constexpr double circle = 6.283185307179586;
    float* values = turns.reserve(size);
    for (int k = 0; k < size / 2; ++k) {
        float* turn = values + k / lanes * 2 * lanes + k % lanes;
        turn[0] = float(std::cos(circle * k / size)), turn[lanes] = float(std::sin(circle * k / size));
    }
}

Screen::Screen(const Kernels& kernels, const Recording& recording, const Windows& windows, const int64_t* bounds,
               int templates, const ScreenPlan& plan, int threads)
    : kernels_(kernels), recording_(recording), plan_(plan), threads_(threads), templates_(templates),
      scratch_(threads) {
    const auto by_channel = [](const Window& a, const Window& b) { return a.channel < b.channel; };
    for (int k = 0; k < templates; ++k) {
        Template& own = templates_[k];
        for (int64_t w = bounds[k]; w < bounds[k + 1]; ++w) {
            const float* samples = windows.samples + w * windows.stride;
            const WindowMoments moments(samples, length_ = windows.length[w]);
            if (windows.weight[w] == 0 || moments.energy == 0) continue;
            // Both spectra are doubled, and the inverse transform multiplies by its size.
            const double gain = windows.weight[w] / (std::sqrt(moments.energy) * 4 * plan.size[k]);
            own.first = own.windows.empty() ? windows.moveout[w] : std::min(own.first, windows.moveout[w]);
            own.windows.push_back({windows.channel[w], windows.moveout[w], windows.weight[w], samples, moments.mean, gain});
        }
        if (own.windows.empty()) continue;
        std::stable_sort(own.windows.begin(), own.windows.end(), by_channel);
        Layout& layout = layouts_[{plan.size[k], plan.step[k]}];
        layout.members.push_back(k);
        layout.firsts = {std::min<int64_t>(layout.firsts.first, own.first), std::max<int64_t>(layout.firsts.last, own.first)};
        for (const Window& window : own.windows) layout.channels.push_back(window.channel);
    }
    for (auto& [key, layout] : layouts_) {
        std::tie(layout.size, layout.step) = key;
        const int64_t bins = round_up(int64_t(std::ceil(plan.top * layout.size)), kWidestVector);
        layout.vectors = int(std::min<int64_t>(bins, layout.size / 2)) / kernels.lanes;
        std::vector<int>& channels = layout.channels;
        std::sort(channels.begin(), channels.end());
        channels.erase(std::unique(channels.begin(), channels.end()), channels.end());
        for (const int k : layout.members) {
            std::vector<int>& rows = templates_[k].rows;
            for (const Window& window : templates_[k].windows) {
                const int row = int(std::lower_bound(channels.begin(), channels.end(), window.channel) - channels.begin());
                if (rows.empty() || rows.back() != row) rows.push_back(row);
            }
        }
        // Templates that share channels become neighbours.
        std::stable_sort(layout.members.begin(), layout.members.end(), [this](int a, int b) {
            return std::tie(templates_[a].rows, templates_[a].first) < std::tie(templates_[b].rows, templates_[b].first);
        });
    }
}

Span Screen::blocks_for(const Layout& layout, Span outputs, Span firsts) const {
    return {floor_divide(recording_.start_sample + outputs.first + firsts.first, layout.step),
            ceil_divide(recording_.start_sample + outputs.last + firsts.last, layout.step)};
}

void Screen::prepare(const Layout& layout, const Transforms& transforms, const std::vector<Tile>& tiles) {
    const int64_t channels = layout.channels.size(), complex = 2 * kernels_.lanes;
    const auto columns_of = [&](Span blocks) {
        const int64_t first = blocks.first * layout.step - recording_.start_sample;
        return Span{first, first + (blocks.size() - 1) * layout.step + layout.size};
    };
    for (const int channel : layout.channels) live_[channel];
    parallel_for(channels, threads_, [&](int64_t row, int) {
        const Span columns = columns_of({tiles.front().blocks.first, tiles.back().blocks.last});
        live_.at(layout.channels[row]) = live_starts(recording_, layout.channels[row], length_, columns);
    });
    parallel_for(tiles.size() * channels, threads_, [&](int64_t task, int worker) {
        const Tile& tile = tiles[task / channels];
        // Two blocks share a transform, and each feels the other's rounding. So the pairs lie on the absolute grid.
        const Span paired{2 * floor_divide(tile.blocks.first, 2), round_up(tile.blocks.last, 2)};
        const Span columns = columns_of(paired);
        const int64_t row = task % channels, stride = channels * tile.blocks.size() * complex;
        float* samples = scratch_[worker].samples.reserve(columns.size());
        float* work = scratch_[worker].work.reserve(4 * size_t(layout.size) + 64);
        level_channel(kernels_, recording_, layout.channels[row], length_, plan_.levelling, columns, samples);
        const auto place = [&](int64_t block) -> float* {
            if (block < tile.blocks.first || block >= tile.blocks.last) return nullptr;
            return spectra_.data() + tile.offset + (row * tile.blocks.size() + block - tile.blocks.first) * complex;
        };
        for (int64_t block = paired.first; block < paired.last; block += 2, samples += 2 * layout.step) {
            kernels_.band_spectra(transforms.whole.tables(), samples, samples + layout.step, layout.vectors, work,
                                  place(block), place(block + 1), stride);
        }
    });
}

void Screen::transform_template(const Layout& layout, const Transforms& transforms, const Template& own,
                                Scratch& scratch, float* spectra) const {
    const size_t rows = own.rows.size(), size = layout.size, complex = 2 * kernels_.lanes;
    float* samples = scratch.samples.reserve(2 * size);
    auto window = own.windows.begin();
    for (size_t row = 0; row < rows; row += 2) {
        std::fill(samples, samples + 2 * size, 0.0f);
        for (size_t half = 0; half < 2 && row + half < rows; ++half) {
            const int channel = layout.channels[own.rows[row + half]];
            for (; window != own.windows.end() && window->channel == channel; ++window) {
                float* place = samples + half * size + (window->moveout - own.first);
                for (int i = 0; i < length_; ++i) place[i] += float((window->samples[i] - window->mean) * window->gain);
            }
        }
        float* out = spectra + row * complex;
        kernels_.band_spectra(transforms.whole.tables(), samples, samples + size, layout.vectors, scratch.work.data(),
                              out, row + 1 < rows ? out + complex : nullptr, rows * complex);
    }
}

void Screen::run_group(const Layout& layout, const Transforms& transforms, const int* group, int count,
                       const std::vector<Tile>& tiles, Scratch& scratch, const Reader& read) const {
    const size_t band_floats = size_t(layout.vectors) * 2 * kernels_.lanes;
    // An odd number of cache lines, or the blocks' sums would all fall into the same sets of the cache.
    const size_t stride = (band_floats / 16 | 1) * 16;
    float* work = scratch.work.reserve(4 * size_t(layout.size) + 64);
    size_t rows = 0;
    Span firsts{INT32_MAX, INT32_MIN};
    for (int member = 0; member < count; ++member) {
        const Template& own = templates_[group[member]];
        rows += own.rows.size();
        firsts = {std::min<int64_t>(firsts.first, own.first), std::max<int64_t>(firsts.last, own.first)};
    }
    float* spectra = scratch.spectra.reserve(rows * band_floats);
    std::vector<BandProduct> products;
    std::vector<std::vector<Member>> members(count);
    for (int member = 0; member < count; ++member) {
        const Template& own = templates_[group[member]];
        transform_template(layout, transforms, own, scratch, spectra);
        products.push_back({spectra, own.rows.data(), int(own.rows.size()), nullptr});
        spectra += own.rows.size() * band_floats;
        for (const Window& window : own.windows) {
            members[member].push_back({&live_.at(window.channel), window.moveout, window.weight});
        }
    }

    for (const Tile& tile : tiles) {
        const Span blocks = blocks_for(layout, tile.outputs, firsts);
        float* sums = scratch.sums.reserve(count * blocks.size() * stride);
        float* samples = scratch.samples.reserve(blocks.size() * layout.step);
        for (int member = 0; member < count; ++member) products[member].sums = sums + member * blocks.size() * stride;
        const BandTile data{spectra_.data() + tile.offset, layout.vectors, int(layout.channels.size()),
                            int(tile.blocks.size())};
        const int skipped = int(blocks.first - tile.blocks.first);
        kernels_.band_products(data, products.data(), count, skipped, skipped + int(blocks.size()), stride);
        for (int member = 0; member < count; ++member) {
            const int64_t first = templates_[group[member]].first;
            const Span own = blocks_for(layout, tile.outputs, {first, first});
            for (int64_t block = own.first; block < own.last; ++block) {
                kernels_.band_samples(transforms.half.tables(), products[member].sums + (block - blocks.first) * stride,
                                      layout.vectors, transforms.turns.data(), layout.step, work,
                                      samples + (block - own.first) * layout.step);
            }
            const int64_t lead = recording_.start_sample + tile.outputs.first + first - own.first * layout.step;
            Stack stack(group[member], tile.outputs, samples + lead, members[member]);
            read(stack, tile.index);
        }
    }
}

void Screen::run(const std::vector<Span>& outputs, const Reader& read) {
    for (const auto& entry : layouts_) {
        const Layout& layout = entry.second;
        const Transforms transforms(layout.size, kernels_.lanes);
        const size_t block_floats = layout.channels.size() * layout.vectors * 2 * kernels_.lanes;
        const int64_t count = layout.members.size();
        const int64_t groups = std::min(count, round_up(ceil_divide(count, kGroupSize), threads_));
        for (size_t next = 0; next < outputs.size();) {
            std::vector<Tile> tiles;
            size_t floats = 0;
            for (; next < outputs.size() && (tiles.empty() || 4 * int64_t(floats) < plan_.budget_bytes); ++next) {
                tiles.push_back({int(next), outputs[next], blocks_for(layout, outputs[next], layout.firsts), floats});
                floats += tiles.back().blocks.size() * block_floats;
            }
            spectra_.reserve(next < outputs.size() && !spectra_.data() ? floats + floats / 8 : floats);
            prepare(layout, transforms, tiles);
            parallel_for(groups, threads_, [&](int64_t group, int worker) {
                const int64_t first = group * count / groups, last = (group + 1) * count / groups;
                run_group(layout, transforms, layout.members.data() + first, int(last - first), tiles, scratch_[worker],
                          read);
            });
        }
    }
}

}  // namespace stack
