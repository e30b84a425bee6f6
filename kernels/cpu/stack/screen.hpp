// The screen: an approximate stack for each template, at the cost of one inverse transform for all its channels.
//
// The data are levelled, so the channels can be summed before the way back from the frequency domain. Moveouts and
// weights are part of the templates' spectra. Blocks lie on the absolute grid, their size follows from a template's own
// span, and channels are added in a fixed order, so a template's stack is the same in any company.
#pragma once

#include <map>

#include "coverage.hpp"
#include "fourier.hpp"
#include "levelled.hpp"

namespace stack {

// compute/screen.py explains these.
struct ScreenPlan {
    const int32_t* size;  // for each template
    const int32_t* step;
    double top;
    Levelling levelling;
    int64_t budget_bytes;
};

class Screen {
public:
    using Reader = std::function<void(Stack&, int tile)>;

    // As for Filter, but all windows have one length.
    Screen(const Kernels& kernels, const Recording& recording, const Windows& windows, const int64_t* bounds,
           int templates, const ScreenPlan& plan, int threads);

    int templates() const { return int(templates_.size()); }
    const Kernels& kernels() const { return kernels_; }

    // Hand each template's stack over each tile to read(), from several threads at once. A template's come in order.
    void run(const std::vector<Span>& tiles, const Reader& read);

private:
    struct Window {
        int channel, moveout;
        float weight;
        const float* samples;
        double mean, gain;
    };
    struct Template {
        std::vector<Window> windows;  // only those that can be live, sorted by channel
        std::vector<int> rows;        // of its distinct channels, among those of its layout
        int first = 0;                // its least moveout
    };
    // The templates whose blocks have one size and step.
    struct Layout {
        int size = 0, step = 0, vectors = 0;
        std::vector<int> members, channels;
        Span firsts{INT32_MAX, INT32_MIN};
    };
    struct Tile {
        int index;
        Span outputs, blocks;
        size_t offset;
    };
    struct Transforms {
        Transforms(int size, int lanes);

        FourierPlan whole, half;
        Buffer turns;
    };
    struct Scratch {
        Buffer samples, work, spectra, sums;
    };

    Span blocks_for(const Layout& layout, Span outputs, Span firsts) const;
    void prepare(const Layout& layout, const Transforms& transforms, const std::vector<Tile>& tiles);
    void transform_template(const Layout& layout, const Transforms& transforms, const Template& own, Scratch& scratch,
                            float* spectra) const;
    void run_group(const Layout& layout, const Transforms& transforms, const int* group, int count,
                   const std::vector<Tile>& tiles, Scratch& scratch, const Reader& read) const;

    const Kernels& kernels_;
    Recording recording_;
    ScreenPlan plan_;
    int threads_, length_ = 0;
    std::vector<Template> templates_;
    std::map<std::pair<int, int>, Layout> layouts_;
    Buffer spectra_;
    std::map<int, std::vector<Span>> live_;  // by channel, over the tiles in hand
    std::vector<Scratch> scratch_;
};

}  // namespace stack
