#include "filter.hpp"

#include <algorithm>
#include <cmath>
#include <numeric>

#include "parallel.hpp"

namespace stack {
namespace {

// A group's sums and one track's layers over a tile should fit the second-level cache together.
constexpr int kGroupSize = 8;
constexpr int64_t kTileSamples = 12288;
constexpr size_t kPairsPerTask = 8;

}  // namespace

Filter::Filter(const Kernels& kernels, const Recording& recording, const Windows& windows, const int64_t* bounds,
               int templates, int threads)
    : kernels_(kernels), recording_(recording), threads_(threads), templates_(templates), order_(templates) {
    std::map<std::pair<int, int>, int> track_of;
    for (int64_t w = bounds[0]; w < bounds[templates]; ++w) {
        if (windows.weight[w] != 0) track_of[{windows.channel[w], windows.length[w]}] = 0;
    }
    for (auto& [key, index] : track_of) {
        const int size = transform_size(key.second);
        index = int(tracks_.size());
        tracks_.emplace_back(key.first, key.second,
                             plans_.try_emplace(size, size, kernels.lanes).first->second.tables());
        largest_size_ = std::max(largest_size_, size);
    }
    const auto by_track = [](const Window& a, const Window& b) { return a.track < b.track; };
    for (int k = 0; k < templates; ++k) {
        for (int64_t w = bounds[k]; w < bounds[k + 1]; ++w) {
            if (windows.weight[w] == 0) continue;
            const float* samples = windows.samples + w * windows.stride;
            const WindowMoments moments(samples, windows.length[w]);
            if (moments.energy == 0) continue;
            const int index = track_of[{windows.channel[w], windows.length[w]}];
            Track& track = tracks_[index];
            track.least_moveout = std::min(track.least_moveout, windows.moveout[w]);
            track.greatest_moveout = std::max(track.greatest_moveout, windows.moveout[w]);
            const double gain = windows.weight[w] / (std::sqrt(moments.energy) * track.fourier->size);
            templates_[k].push_back({index, windows.moveout[w], windows.weight[w], samples, moments.mean, gain});
        }
        std::stable_sort(templates_[k].begin(), templates_[k].end(), by_track);
    }
    std::iota(order_.begin(), order_.end(), 0);
    std::stable_sort(order_.begin(), order_.end(), [&](int a, int b) {
        return std::lexicographical_compare(templates_[a].begin(), templates_[a].end(), templates_[b].begin(),
                                            templates_[b].end(), by_track);
    });
    scratch_.resize(threads);
}

void Filter::prepare_tracks(Span outputs) {
    struct Task {
        Track* track;
        size_t first_pair, offset;
    };
    std::vector<Task> tasks;
    size_t floats = 0, spare = 0;
    for (Track& track : tracks_) {
        const Span pairs =
            track.pairs_for(recording_, {outputs.first + track.least_moveout, outputs.last + track.greatest_moveout});
        track.first_pair = pairs.first;
        track.pairs.resize(pairs.size());
        for (size_t first = 0; first < track.pairs.size(); first += kPairsPerTask) {
            tasks.push_back({&track, first, floats + first * track.layer_floats()});
        }
        floats += track.pairs.size() * track.layer_floats();
        spare += 2 * track.layer_floats();
    }
    // The next stretch may hold a pair or two more. Room for them now saves a new allocation then.
    float* layers = layers_.reserve(layers_.data() ? floats : floats + spare);
    parallel_for(tasks.size(), threads_, [&](int64_t index, int worker) {
        const auto [track, first, offset] = tasks[index];
        for (size_t i = 0; i < std::min(kPairsPerTask, track->pairs.size() - first); ++i) {
            track->prepare(kernels_, recording_, first + i, layers + offset + i * track->layer_floats(),
                           scratch_[worker].pair);
        }
    });
    for (Track& track : tracks_) track.gather_live();
}

void Filter::transform_window(const Window& window, Scratch& scratch, float* spectrum) const {
    const Track& track = tracks_[window.track];
    float* padded = scratch.padded.reserve(largest_size_);
    for (int i = 0; i < track.length; ++i) padded[i] = float((window.samples[i] - window.mean) * window.gain);
    std::fill(padded + track.length, padded + track.fourier->size, 0.0f);
    kernels_.window_spectrum(*track.fourier, padded, scratch.work.data(), spectrum);
}

void Filter::run_group(const int* group, int count, Span outputs, Scratch& scratch,
                       const std::function<void(Stack&)>& read) {
    // A window's progress through its pairs. Whole pairs are added, so the sums have a margin on either side.
    struct Pass {
        const Window* window;
        float* sums;
        float* spectrum;
        Span pairs;
    };
    const int64_t margin = 2 * int64_t(largest_size_);
    const int64_t stride = round_up(outputs.size() + 2 * margin, kWidestVector);
    float* sums = scratch.sums.reserve(count * stride);
    float* work = scratch.work.reserve(2 * size_t(largest_size_));
    std::fill(sums, sums + count * stride, 0.0f);

    std::vector<Pass> passes;
    size_t spectra_floats = 0;
    for (int member = 0; member < count; ++member) {
        for (const Window& window : templates_[group[member]]) {
            const Track& track = tracks_[window.track];
            const Span pairs =
                track.pairs_for(recording_, {outputs.first + window.moveout, outputs.last + window.moveout});
            if (pairs.size() == 0 || track.live.empty()) continue;
            passes.push_back({&window, sums + member * stride + margin, nullptr, pairs});
            spectra_floats += 2 * track.fourier->size;
        }
    }
    std::stable_sort(passes.begin(), passes.end(),
                     [](const Pass& a, const Pass& b) { return a.window->track < b.window->track; });
    float* spectrum = scratch.spectra.reserve(spectra_floats);
    int64_t next = INT64_MAX;  // the earliest start of a pair still to add, on the absolute grid
    for (Pass& pass : passes) {
        const Track& track = tracks_[pass.window->track];
        transform_window(*pass.window, scratch, pass.spectrum = spectrum);
        spectrum += 2 * track.fourier->size;
        next = std::min(next, pass.pairs.first * 2 * track.step);
    }

    while (next != INT64_MAX) {
        const int64_t tile_end = (floor_divide(next, kTileSamples) + 1) * kTileSamples;
        next = INT64_MAX;
        for (Pass& pass : passes) {
            const Track& track = tracks_[pass.window->track];
            const int64_t origin = recording_.start_sample + pass.window->moveout + outputs.first;
            for (int64_t& p = pass.pairs.first; p < pass.pairs.last; ++p) {
                const int64_t start = p * 2 * track.step;
                if (start >= tile_end) {
                    next = std::min(next, start);
                    break;
                }
                for (const float* layer : track.pairs[p - track.first_pair].layers) {
                    kernels_.correlate_add(*track.fourier, layer, pass.spectrum, layer + 2 * track.fourier->size,
                                           track.step, work, pass.sums + (start - origin));
                }
            }
        }
    }

    for (int member = 0; member < count; ++member) {
        std::vector<Member> members;
        for (const Window& window : templates_[group[member]]) {
            members.push_back({&tracks_[window.track].live, window.moveout, window.weight});
        }
        Stack stack(group[member], outputs, sums + member * stride + margin, members);
        read(stack);
    }
}

void Filter::run(Span outputs, const std::function<void(Stack&)>& read) {
    prepare_tracks(outputs);
    const int64_t count = templates();
    const int64_t groups = std::min(count, round_up(ceil_divide(count, kGroupSize), threads_));
    parallel_for(groups, threads_, [&](int64_t group, int worker) {
        const int64_t first = group * count / groups, last = (group + 1) * count / groups;
        run_group(order_.data() + first, int(last - first), outputs, scratch_[worker], read);
    });
}

void Filter::correlate(Span outputs, bool mean, float* out, int64_t stride) {
    run(outputs, [=](Stack& stack) {
        float* row = out + stack.index * stride;
        for (const Coverage& part : stack.coverage) {
            const float factor = mean && part.windows ? float(1 / part.weight) : 1.0f;
            const float limit = mean ? 1.0f : float(part.weight);
            for (int64_t i = part.outputs.first - outputs.first; i < part.outputs.last - outputs.first; ++i) {
                row[i] = std::min(std::max(stack.sums[i] * factor, -limit), limit);
            }
        }
    });
}

}  // namespace stack
