// quakesieve.compute._stack. Only quakesieve.compute calls it, and every argument has been checked by then.
#include <nanobind/nanobind.h>
#include <nanobind/ndarray.h>
#include <nanobind/stl/optional.h>
#include <nanobind/stl/string.h>
#include <nanobind/stl/vector.h>

#include "beam.hpp"
#include "dispatch.hpp"
#include "measure.hpp"
#include "network.hpp"
#include "peaks.hpp"
#include "traces.hpp"

namespace nb = nanobind;
using namespace nb::literals;

namespace {

template <class T, int Dimensions>
using Out = nb::ndarray<T, nb::ndim<Dimensions>, nb::c_contig, nb::device::cpu>;
template <class T, int Dimensions>
using In = Out<const T, Dimensions>;
using Unlocked = nb::call_guard<nb::gil_scoped_release>;

// Data and template windows, kept alive together.
struct Search {
    const stack::Kernels& kernels;
    In<float, 2> data;
    std::optional<In<bool, 2>> valid;
    int64_t start_sample;
    In<int32_t, 1> channel, moveout;
    In<float, 1> weight;
    In<int32_t, 1> length;
    In<float, 2> samples;
    int threads;

    stack::Recording recording() const {
        return {data.data(), valid ? valid->data() : nullptr, int64_t(data.shape(1)), start_sample};
    }
    stack::Windows windows() const {
        return {channel.data(), moveout.data(), weight.data(),
                length.data(),  samples.data(), int64_t(samples.shape(1))};
    }
};

void bind_beam(nb::module_& module) {
    nb::class_<stack::Beam>(module, "Beam")
        .def(
            "__init__",
            [](stack::Beam* self, const std::string& kernels, const In<int32_t, 2>& rows, const In<int32_t, 2>& delays,
               const In<float, 2>& weights, const std::optional<In<int32_t, 1>>& groups, int threads) {
                new (self)
                    stack::Beam(stack::kernels_named(kernels), int(rows.shape(0)), int(rows.shape(1)), rows.data(),
                                delays.data(), weights.data(), groups ? groups->data() : nullptr, threads);
            },
            "kernels"_a, "rows"_a, "delays"_a, "weights"_a, "groups"_a.none(), "threads"_a, Unlocked())
        .def(
            "scan",
            [](stack::Beam& self, const In<float, 2>& features, std::optional<float> floor, const Out<float, 1>& power,
               const Out<int32_t, 1>& node) {
                self.scan(features.data(), features.shape(1), power.shape(0), floor, power.data(), node.data());
            },
            "features"_a, "floor"_a.none(), "power"_a.noconvert(), "node"_a.noconvert(), Unlocked());
}

void bind_search(nb::module_& module) {
    nb::class_<Search>(module, "Search")
        .def(
            "__init__",
            [](Search* self, const std::string& kernels, In<float, 2> data, std::optional<In<bool, 2>> valid,
               int64_t start_sample, In<int32_t, 1> channel, In<int32_t, 1> moveout, In<float, 1> weight,
               In<int32_t, 1> length, In<float, 2> samples, int threads) {
                new (self) Search{stack::kernels_named(kernels),
                                  data,
                                  valid,
                                  start_sample,
                                  channel,
                                  moveout,
                                  weight,
                                  length,
                                  samples,
                                  threads};
            },
            "kernels"_a, "data"_a, "valid"_a.none(), "start_sample"_a, "channel"_a, "moveout"_a, "weight"_a, "length"_a,
            "samples"_a, "threads"_a)
        .def(
            "measure",
            [](const Search& self, const In<int64_t, 1>& window, const In<int64_t, 1>& sample, int max_lag,
               const Out<float, 2>& out) {
                stack::measure(self.kernels, self.recording(), self.windows(), window.data(), sample.data(),
                               window.shape(0), max_lag, self.threads, out.data());
            },
            "window"_a, "sample"_a, "max_lag"_a, "out"_a.noconvert(), Unlocked());
}

template <class Source>
nb::bytes peaks_of(Source& source, const In<int64_t, 1>& edges, const Out<double, 3>& statistics, double floor,
                   int64_t separation, double min_live_weight, int min_live_windows, int stride, double rival_share) {
    const stack::PeakRule rule{floor, separation, min_live_weight, min_live_windows, stride, rival_share};
    std::vector<stack::Peak> peaks;
    {
        const nb::gil_scoped_release unlocked;
        peaks = stack::find_peaks(source, edges.data(), int(edges.shape(0)) - 1, rule, statistics.data());
    }
    return nb::bytes(reinterpret_cast<const char*>(peaks.data()), peaks.size() * sizeof(stack::Peak));
}

void bind_filter(nb::module_& module) {
    nb::class_<stack::Filter>(module, "Filter")
        .def(
            "__init__",
            [](stack::Filter* self, const Search& search, const In<int64_t, 1>& bounds) {
                new (self) stack::Filter(search.kernels, search.recording(), search.windows(), bounds.data(),
                                         int(bounds.shape(0)) - 1, search.threads);
            },
            "search"_a, "bounds"_a, nb::keep_alive<1, 2>())
        .def(
            "correlate",
            [](stack::Filter& self, int64_t start, int64_t stop, bool mean, const Out<float, 2>& out, int64_t column) {
                self.correlate({start, stop}, mean, out.data() + column, out.shape(1));
            },
            "start"_a, "stop"_a, "mean"_a, "out"_a.noconvert(), "column"_a, Unlocked())
        .def("peaks", peaks_of<stack::Filter>);
    nb::class_<stack::Screen>(module, "Screen")
        .def(
            "__init__",
            [](stack::Screen* self, const Search& search, const In<int64_t, 1>& bounds, const In<int32_t, 1>& size,
               const In<int32_t, 1>& step, double top, int cell, int reach, int64_t budget_bytes) {
                const stack::ScreenPlan plan{size.data(), step.data(), top, {cell, reach}, budget_bytes};
                new (self) stack::Screen(search.kernels, search.recording(), search.windows(), bounds.data(),
                                         int(bounds.shape(0)) - 1, plan, search.threads);
            },
            nb::keep_alive<1, 2>())
        .def("peaks", peaks_of<stack::Screen>);
}

void bind_network(nb::module_& module) {
    nb::class_<stack::Network>(module, "Network")
        .def("__init__", [](stack::Network* self,
                            const std::string& kernels) { new (self) stack::Network(stack::kernels_named(kernels)); })
        .def("append",
             [](stack::Network& self, const In<float, 2>& matrix, const In<float, 1>& bias, int lead, int step,
                int first, int samples, int channels, int skip) {
                 self.append({int(matrix.shape(0)), int(matrix.shape(1)), lead, step, first, samples, channels, skip},
                             matrix.data(), bias.data());
             })
        .def(
            "run",
            [](const stack::Network& self, const In<float, 3>& input, const Out<float, 3>& output) {
                self.run(input.data(), input.shape(0), input.shape(1) * input.shape(2), output.data());
            },
            "input"_a, "output"_a.noconvert(), Unlocked());
}

void bind_traces(nb::module_& module) {
    module.def(
        "recursive_filter",
        [](const In<double, 2>& sections, const Out<double, 2>& state, const Out<double, 1>& data) {
            stack::recursive_filter(sections.data(), state.data(), int(sections.shape(0)), data.data(), data.shape(0));
        },
        "sections"_a, "state"_a.noconvert(), "data"_a.noconvert(), Unlocked());
    module.def("steep_edges", [](const In<double, 1>& data, double ratio) {
        std::vector<int64_t> found;
        {
            const nb::gil_scoped_release unlocked;
            found = stack::steep_edges(data.data(), data.shape(0), ratio);
        }
        return nb::bytes(reinterpret_cast<const char*>(found.data()), found.size() * sizeof(int64_t));
    });
}

}  // namespace

NB_MODULE(_stack, module) {
    module.def("instruction_sets", [] {
        std::vector<std::string> names;
        for (const stack::Kernels* kernels : stack::supported_kernels()) names.push_back(kernels->name);
        return names;
    });
    bind_beam(module);
    bind_search(module);
    bind_filter(module);
    bind_network(module);
    bind_traces(module);
}
