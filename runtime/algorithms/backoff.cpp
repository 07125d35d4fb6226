// A spinlock whose waiters stay away for a random time, which doubles with each failure.

#include <algorithm>

#include "runtime/algorithm.hpp"
#include "runtime/algorithms/parts/test_and_set.hpp"
#include "runtime/algorithms/parts/thread.hpp"

namespace rcl::algorithms {
namespace {

constexpr std::uint32_t kFirstWindow = 256;

Token acquire(FutexWord& word, const Parameters& parameters, Thread& thread) {
  std::uint32_t window = kFirstWindow / 2;
  return test_and_set::acquire(word, parameters, [&] {
    window = std::min(2 * window, parameters[Parameter::kBackoffTicks]);
    spin_for(thread.random_below(window));
  });
}

}  // namespace

constinit const Descriptor kBackoff = {
    .family = Family::kInPlace,
    .parameters = {Parameter::kWait, Parameter::kSpinTicks, Parameter::kBackoffTicks},
    .acquire = acquire,
    .release = test_and_set::release};

}  // namespace rcl::algorithms
