include(CheckCXXSourceCompiles)

# Ask the compiler, not the host: a cross build or a macOS universal build must get the baseline alone.
check_cxx_source_compiles("
#ifndef __x86_64__
#error not x86-64
#endif
int main() { return 0; }" STACK_X86_64)

# Fused multiply-adds are written out, never inferred, so that every path to a sum rounds alike.
set(STACK_OPTIONS -O3 -ffp-contract=off -fno-math-errno -fno-trapping-math -Wall -Wextra)

nanobind_add_module(_stack NB_STATIC NOMINSIZE
  module.cpp dispatch.cpp beam.cpp beam_tree.cpp fourier.cpp track.cpp filter.cpp peaks.cpp measure.cpp
  coverage.cpp levelled.cpp screen.cpp network.cpp traces.cpp)
target_compile_options(_stack PRIVATE ${STACK_OPTIONS})
target_link_libraries(_stack PRIVATE Threads::Threads)

function(stack_instruction_set name)
  add_library(stack_${name} OBJECT simd/kernels.cpp)
  set_target_properties(stack_${name} PROPERTIES POSITION_INDEPENDENT_CODE ON CXX_VISIBILITY_PRESET hidden)
  target_compile_definitions(stack_${name} PRIVATE STACK_ISA=${name})
  target_compile_options(stack_${name} PRIVATE ${STACK_OPTIONS} -fno-tree-slp-vectorize ${ARGN})
  target_link_libraries(_stack PRIVATE stack_${name})
endfunction()

stack_instruction_set(baseline)
if(STACK_X86_64)
  stack_instruction_set(avx2 -mavx2 -mfma)
  stack_instruction_set(avx512 -mavx512f -mavx512dq -mfma)
  target_compile_definitions(_stack PRIVATE STACK_X86_64)
endif()

install(TARGETS _stack LIBRARY DESTINATION quakesieve/compute)
