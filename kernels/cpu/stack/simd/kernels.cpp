// Compiled once for each instruction set, which STACK_ISA names.
#include "../kernels.hpp"

#include "arrays.hpp"
#include "band.hpp"
#include "beam.hpp"
#include "fourier.hpp"
#include "network.hpp"

#define STACK_QUOTE(name) #name
#define STACK_NAME(name) STACK_QUOTE(name)

namespace stack {
namespace STACK_ISA {

extern const Kernels kernels;
const Kernels kernels{STACK_NAME(STACK_ISA), kLanes,
                      beam_dense, beam_pruned, widen_maximum,
                      data_spectrum, window_spectrum, correlate_add,
                      band_spectra, band_products, band_samples,
                      scaled, first_reaching, count_under, keep_between, sum_of_squares, moments, both_moments,
                      rectified_product};

}  // namespace STACK_ISA
}  // namespace stack
