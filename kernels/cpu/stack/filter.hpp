// The matched filter for a batch of templates, one stretch of outputs at a time.
//
// The data are transformed once a stretch for all templates. A few templates then cross the stretch together,
// tile by tile, so that each piece of data is used several times while it is in cache. Tiles lie on the absolute
// grid and windows are added in a fixed order, so a template's stack is the same in any company and any stretch.
#pragma once

#include <functional>
#include <map>
#include <vector>

#include "coverage.hpp"
#include "fourier.hpp"
#include "track.hpp"

namespace stack {

class Filter {
public:
    // Template k of the batch owns the windows bounds[k] to bounds[k + 1] - 1. The arrays must outlive the filter.
    Filter(const Kernels& kernels, const Recording& recording, const Windows& windows, const int64_t* bounds,
           int templates, int threads);

    int templates() const { return int(templates_.size()); }

    const Kernels& kernels() const { return kernels_; }

    // Hand each template's stack to read(), from several threads at once.
    void run(Span outputs, const std::function<void(Stack&)>& read);

    // Write row k of the result from out + k * stride on, divided by the live weight if `mean`.
    void correlate(Span outputs, bool mean, float* out, int64_t stride);

private:
    struct Window {
        int track;
        int moveout;
        float weight;
        const float* samples;
        double mean, gain;
    };
    struct Scratch {
        PairScratch pair;
        Buffer padded, work, spectra, sums;
    };

    void prepare_tracks(Span outputs);
    void run_group(const int* group, int count, Span outputs, Scratch& scratch,
                   const std::function<void(Stack&)>& read);
    void transform_window(const Window& window, Scratch& scratch, float* spectrum) const;

    const Kernels& kernels_;
    Recording recording_;
    int threads_;
    std::map<int, FourierPlan> plans_;
    std::vector<Track> tracks_;                   // sorted by channel and length
    std::vector<std::vector<Window>> templates_;  // only the windows that can be live, sorted by track
    std::vector<int> order_;                      // templates that share tracks are neighbours here
    int largest_size_ = 0;
    Buffer layers_;
    std::vector<Scratch> scratch_;
};

}  // namespace stack
