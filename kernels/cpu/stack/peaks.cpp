#include "peaks.hpp"

#include <algorithm>
#include <cmath>
#include <limits>

namespace stack {
namespace {

constexpr double kSigmaPerMad = 1.4826;
constexpr double kShareTolerance = 1e-6;

constexpr int64_t kFewValues = 64;
constexpr int kMostGuesses = 12;

// The middle value (the upper one of two) of values that are not negative. Counting is much cheaper than sorting, so
// counts narrow a bracket until few values are left in it. Each guess aims a little to one side of the middle.
float median(const Kernels& kernels, std::vector<float>& values) {
    const int64_t count = values.size(), rank = count / 2;
    float low = 0, high = std::numeric_limits<float>::infinity(), guess = 0;
    int64_t under_low = 0, under_high = count;
    for (int64_t i = 0; i < kFewValues; ++i) guess += values[i * count / kFewValues] / kFewValues;
    for (int round = 0; round < kMostGuesses && under_high - under_low > kFewValues; ++round) {
        const int64_t under = kernels.count_under(values.data(), count, guess);
        if (under <= rank) low = guess, under_low = under;
        else high = guess, under_high = under;
        const double aim = rank + (rank - under_low < under_high - rank ? kFewValues : -kFewValues) / 3;
        if (std::isinf(high)) guess = float(low * std::min(1.02 * aim / std::max<int64_t>(under_low, 1), 4.0));
        else guess = float(low + (high - low) * std::clamp((aim - under_low) / (under_high - under_low), 0.0, 1.0));
    }
    const int64_t kept = kernels.keep_between(values.data(), count, low, high, values.data());
    std::nth_element(values.begin(), values.begin() + (rank - under_low), values.begin() + kept);
    return values[rank - under_low];
}

bool is_unrivalled(const float* z, const PeakRule& rule) {
    const float share = float(rule.rival_share);
    for (int64_t distance = 1; distance <= rule.separation; ++distance) {
        if (share * z[-distance] >= *z || share * z[distance] > *z) return false;
    }
    return true;
}

// Turn the sums into z, or minus infinity where too little is live. Returns the parts to search, as indices of z.
std::vector<Coverage> standardise(const Kernels& kernels, Stack& stack, const PeakRule& rule) {
    std::vector<Coverage> searched;
    for (Coverage part : stack.coverage) {
        part.outputs = {part.outputs.first - stack.outputs.first, part.outputs.last - stack.outputs.first};
        float* z = stack.sums + part.outputs.first;
        if (part.windows >= rule.min_live_windows &&
            part.weight / stack.weight >= rule.min_live_weight - kShareTolerance) {
            kernels.scaled(z, part.outputs.size(), float(1 / std::sqrt(part.squares)), z);
            searched.push_back(part);
        } else {
            std::fill(z, z + part.outputs.size(), -std::numeric_limits<float>::infinity());
        }
    }
    return searched;
}

void search_block(const Kernels& kernels, const Stack& stack, const std::vector<Coverage>& parts, const PeakRule& rule,
                  double* statistics, std::vector<Peak>& peaks) {
    const float* z = stack.sums;
    int64_t count = 0;
    double live_weight = 0;
    for (const Coverage& part : parts) count += part.outputs.size(), live_weight += part.weight * part.outputs.size();
    statistics[0] = statistics[1] = statistics[2] = 0;
    if (count == 0) return;

    thread_local std::vector<float> sizes;
    sizes.resize(ceil_divide(count, rule.stride));
    float* size = sizes.data();
    int64_t skip = 0;
    for (const Coverage& part : parts) {
        int64_t i = part.outputs.first + skip;
        for (const int64_t last = part.outputs.last, stride = rule.stride; i < last; i += stride) {
            *size++ = std::fabs(z[i]);
        }
        skip = i - part.outputs.last;
    }
    const double scale = kSigmaPerMad * median(kernels, sizes);
    statistics[0] = scale * std::sqrt(stack.squares) / stack.weight;
    statistics[1] = live_weight / stack.weight / count;
    statistics[2] = double(count);

    const float level = std::max(float(rule.floor * scale), std::numeric_limits<float>::min());
    for (const Coverage& part : parts) {
        const double to_mean = std::sqrt(part.squares) / part.weight;
        const int64_t last = part.outputs.last;
        for (int64_t i = part.outputs.first; (i += kernels.first_reaching(z + i, last - i, level)) < last; ++i) {
            if (!is_unrivalled(z + i, rule)) continue;
            peaks.push_back({double(stack.index), double(stack.outputs.first + i), std::min(z[i] * to_mean, 1.0),
                             scale * to_mean, part.weight / stack.weight, double(part.windows)});
        }
    }
}

// Collects the peaks of stacks that come from several threads, each template's in order of time.
struct Collector {
    const Kernels& kernels;
    const int64_t* edges;
    int blocks;
    const PeakRule& rule;
    double* statistics;
    std::vector<std::vector<Peak>> found;

    // The stack covers the blocks first_block to last_block - 1, and the separation on either side.
    void search(Stack& stack, int first_block, int last_block) {
        const std::vector<Coverage> searched = standardise(kernels, stack, rule);
        std::vector<Coverage> parts;
        size_t next = 0;
        for (int block = first_block; block < last_block; ++block) {
            const int64_t first = edges[block] - stack.outputs.first, last = edges[block + 1] - stack.outputs.first;
            while (next < searched.size() && searched[next].outputs.last <= first) ++next;
            parts.clear();
            for (size_t i = next; i < searched.size() && searched[i].outputs.first < last; ++i) {
                Span& span = parts.emplace_back(searched[i]).outputs;
                span = {std::max(span.first, first), std::min(span.last, last)};
            }
            search_block(kernels, stack, parts, rule, statistics + 3 * (size_t(stack.index) * blocks + block),
                         found[stack.index]);
        }
    }

    std::vector<Peak> all() const {
        std::vector<Peak> peaks;
        for (const std::vector<Peak>& some : found) peaks.insert(peaks.end(), some.begin(), some.end());
        return peaks;
    }
};

}  // namespace

std::vector<Peak> find_peaks(Filter& filter, const int64_t* edges, int blocks, const PeakRule& rule,
                             double* statistics) {
    Collector collector{filter.kernels(), edges, blocks, rule, statistics, {}};
    collector.found.resize(filter.templates());
    filter.run({edges[0] - rule.separation, edges[blocks] + rule.separation},
               [&](Stack& stack) { collector.search(stack, 0, blocks); });
    return collector.all();
}

std::vector<Peak> find_peaks(Screen& screen, const int64_t* edges, int blocks, const PeakRule& rule,
                             double* statistics) {
    Collector collector{screen.kernels(), edges, blocks, rule, statistics, {}};
    collector.found.resize(screen.templates());
    std::vector<Span> tiles;
    for (int block = 0; block < blocks; ++block) {
        tiles.push_back({edges[block] - rule.separation, edges[block + 1] + rule.separation});
    }
    screen.run(tiles, [&](Stack& stack, int tile) { collector.search(stack, tile, tile + 1); });
    return collector.all();
}

}  // namespace stack
