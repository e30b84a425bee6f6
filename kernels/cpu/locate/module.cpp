// quakesieve.compute._locate: travel-time look-up, location and relocation. Shapes and indices are checked here.
#include <nanobind/nanobind.h>
#include <nanobind/ndarray.h>
#include <nanobind/stl/array.h>
#include <nanobind/stl/optional.h>

#include <atomic>
#include <cstdint>
#include <future>
#include <optional>
#include <stdexcept>

#include "event.hpp"
#include "pairs.hpp"

namespace nb = nanobind;
using namespace nb::literals;
using namespace quakesieve;

namespace {

template <class T, nb::ssize_t... Shape>
using Array = nb::ndarray<T, nb::shape<Shape...>, nb::c_contig, nb::device::cpu>;
using Indices = Array<const std::int64_t, -1>;
using Column = Array<const double, -1>;
using Points = Array<const double, -1, 3>;
using Slowness = Array<const float, -1, -1, -1, 2>;
using Factor = Array<const float, -1, -1, -1, -1, 2>;

void require(bool condition, const char* message) {
    if (!condition) throw std::invalid_argument(message);
}

template <class Numbers>
void require_below(const Numbers& indices, std::size_t count, const char* message) {
    bool outside = false;
    for (auto *next = indices.data(), *end = next + indices.size(); next < end; ++next)
        outside |= std::size_t(*next) >= count;  // A negative index turns into a huge one.
    if (outside) throw std::out_of_range(message);
}

Point row(const Points& points, std::size_t i) { return {points(i, 0), points(i, 1), points(i, 2)}; }

// Tables, and the arrays that they point into.
struct HeldTables {
    Slowness slowness;
    std::optional<Factor> factor;
    Tables tables;

    HeldTables(Points stations, Column levels, Column depths, double reach, Slowness layered,
               std::optional<Factor> lateral, Point low, Point high)
        : slowness(layered), factor(lateral) {
        require(levels.size() >= 1 && levels.size() == slowness.shape(0) && depths.size() >= 2 &&
                    depths.size() == slowness.shape(1) && slowness.shape(2) >= 2 && reach > 0,
                "the slowness table does not match its axes");
        tables.slowness = reinterpret_cast<const Phases*>(slowness.data());
        tables.depths.assign(depths.data(), depths.data() + depths.size());
        tables.levels = std::ptrdiff_t(slowness.shape(0));
        tables.columns = std::ptrdiff_t(slowness.shape(2));
        tables.columns_per_root_km = float(double(tables.columns - 1) / std::sqrt(reach));
        const std::vector<double> axis(levels.data(), levels.data() + levels.size());
        for (std::size_t i = 0; i < stations.shape(0); ++i)
            tables.stations.push_back({float(stations(i, 0)), float(stations(i, 1)), float(stations(i, 2)),
                                       axis.size() > 1 ? Between::on(axis, stations(i, 2)) : Between{0, 0}});
        if (!factor) return;
        require(factor->shape(0) == stations.shape(0), "the 3-D table needs one grid for each station");
        tables.factor = reinterpret_cast<const Phases*>(factor->data());
        tables.corner = low;
        for (int k = 0; k < 3; ++k) {
            require(factor->shape(k + 1) >= 2 && high[k] > low[k], "the 3-D table needs two nodes along each axis");
            tables.shape[k] = std::ptrdiff_t(factor->shape(k + 1));
            tables.spacing[k] = (high[k] - low[k]) / double(tables.shape[k] - 1);
        }
    }

    void times(Points points, Indices stations, Array<float, -1, -1, 2> out) const {
        require(out.shape(0) == points.shape(0) && out.shape(1) == stations.size(), "out has the wrong shape");
        require_below(stations, tables.stations.size(), "no such station");
        nb::gil_scoped_release released;
        Phases* next = reinterpret_cast<Phases*>(out.data());
        const std::int64_t* chosen = stations.data();
        for (std::size_t i = 0, count = stations.size(); i < points.shape(0); ++i) {
            const Source source = tables.source(row(points, i));
            for (std::size_t j = 0; j < count; ++j) *next++ = tables.times(source, chosen[j]);
        }
    }

    void paired_times(Points points, Indices stations, Array<float, -1, 2> out) const {
        require(stations.size() == points.shape(0) && out.shape(0) == points.shape(0),
                "give one station for each point");
        require_below(stations, tables.stations.size(), "no such station");
        nb::gil_scoped_release released;
        Phases* next = reinterpret_cast<Phases*>(out.data());
        for (std::size_t i = 0; i < points.shape(0); ++i)
            next[i] = tables.times(tables.source(row(points, i)), stations(i));
    }
};

// Event i owns picks first[i] to first[i + 1]. The rows of events with fewer than four picks are left as they are.
void locate(const HeldTables& held, Indices first, Indices station, Indices phase, Column time, Column error,
            Column probability, Points start, Point low, Point high, double spacing, double model_error,
            std::optional<Array<const double, -1, -1>> surface_depth, double surface_sigma, int threads,
            Array<double, -1, 4> origin, Array<double, -1, 4, 4> covariance, Array<double, -1> residual,
            Array<double, -1> weight) {
    const std::size_t events = start.shape(0), count = station.size();
    require(first.size() == events + 1 && origin.shape(0) == events && covariance.shape(0) == events,
            "the event arrays differ in length");
    for (std::size_t size :
         {phase.size(), time.size(), error.size(), probability.size(), residual.size(), weight.size()})
        require(size == count, "the pick arrays differ in length");
    require_below(first, count + 1, "no such pick");
    require(std::is_sorted(first.data(), first.data() + first.size()), "picks must be sorted by event");
    require_below(station, held.tables.stations.size(), "no such station");
    require_below(phase, 2, "no such phase");
    for (std::size_t i = 0; i < count; ++i)
        require(std::isfinite(time(i) + error(i)) && error(i) > 0 && probability(i) > 0 && probability(i) <= 1,
                "a pick needs a time, a positive error and a probability in (0, 1]");
    Surface surface;
    if (surface_depth) {
        surface = {surface_depth->data(), std::ptrdiff_t(surface_depth->shape(0)),
                   std::ptrdiff_t(surface_depth->shape(1)), surface_sigma};
        require(surface.east_nodes >= 2 && surface.north_nodes >= 2 && surface.sigma > 0, "the surface is degenerate");
    }
    const Problem problem{held.tables, {low, high}, surface, model_error, spacing};

    nb::gil_scoped_release released;
    std::atomic<std::size_t> next{0};
    const auto work = [&] {
        std::vector<Pick> picks;
        for (std::size_t event; (event = next++) < events;) {
            const std::int64_t begin = first(event), end = first(event + 1);
            if (end - begin < 4) continue;
            std::vector<double> times(time.data() + begin, time.data() + end);
            std::sort(times.begin(), times.end());
            const double clock = times[times.size() / 2];
            picks.clear();
            for (std::int64_t i = begin; i < end; ++i)
                picks.push_back({int(station(i)), int(phase(i)), time(i) - clock, error(i) * error(i), probability(i)});
            const Solution found = locate_event(problem, picks, row(start, event));
            for (int i = 0; i < 4; ++i) {
                origin(event, i) = i < 3 ? found.at[i] : clock + found.time;
                for (int j = 0; j < 4; ++j) covariance(event, i, j) = found.covariance[i][j];
            }
            std::copy(found.residuals.begin(), found.residuals.end(), residual.data() + begin);
            std::copy(found.weights.begin(), found.weights.end(), weight.data() + begin);
        }
    };
    std::vector<std::future<void>> others;
    for (int i = 1; i < threads && std::size_t(i) < events; ++i) others.push_back(std::async(std::launch::async, work));
    work();
    for (auto& other : others) other.get();
}

using Numbers = Array<const std::int32_t, -1>;

void pair_blocks(Numbers first_ray, Numbers second_ray, Numbers pair, Column weight, Array<const double, -1, 4> slopes,
                 Array<double, -1, kBlockSize> blocks) {
    for (std::size_t size : {first_ray.size(), second_ray.size(), pair.size()})
        require(size == weight.size(), "the times' arrays differ in length");
    for (const Numbers& rays : {first_ray, second_ray}) require_below(rays, slopes.shape(0), "no such ray");
    require_below(pair, blocks.shape(0), "no such pair");
    fold_times(pair.size(), first_ray.data(), second_ray.data(), pair.data(), weight.data(), slopes.data(),
               blocks.data());
}

void pair_forces(Numbers first, Numbers second, Array<const double, -1, kBlockSize> blocks,
                 Array<const double, -1, 4> move, Array<double, -1, 4> force) {
    require(first.size() == blocks.shape(0) && second.size() == first.size() && force.shape(0) == move.shape(0),
            "the arrays of the pairs or of the events differ in length");
    for (const Numbers& events : {first, second}) require_below(events, move.shape(0), "no such event");
    add_forces(first.size(), first.data(), second.data(), blocks.data(), move.data(), force.data());
}

}  // namespace

NB_MODULE(_locate, module) {
    nb::set_leak_warnings(false);  // A job ends without a last garbage collection.
    nb::class_<HeldTables>(module, "Tables")
        .def(nb::init<Points, Column, Column, double, Slowness, std::optional<Factor>, Point, Point>(), "station_km"_a,
             "level_km"_a, "depth_km"_a, "reach_km"_a, "slowness_s_km"_a, "factor"_a.none(), "low_km"_a, "high_km"_a)
        .def("times", &HeldTables::times, "points_km"_a, "stations"_a, "out"_a.noconvert())
        .def("paired_times", &HeldTables::paired_times, "points_km"_a, "stations"_a, "out"_a.noconvert());
    module.def("pair_blocks", &pair_blocks, "first_ray"_a, "second_ray"_a, "pair"_a, "weight"_a, "slopes"_a,
               "blocks"_a.noconvert());
    module.def("pair_forces", &pair_forces, "first"_a, "second"_a, "blocks"_a, "move"_a, "force"_a.noconvert());
    module.def("locate", &locate, "tables"_a, "first"_a, "station"_a, "phase"_a, "time_s"_a, "error_s"_a,
               "probability"_a, "start_km"_a, "low_km"_a, "high_km"_a, "spacing_km"_a, "model_error"_a,
               "surface_depth_km"_a.none(), "surface_sigma_km"_a, "threads"_a, "origin"_a.noconvert(),
               "covariance"_a.noconvert(), "residual_s"_a.noconvert(), "weight"_a.noconvert());
}
