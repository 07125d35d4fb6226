// The basic spinlock (thesis, section 3.2). Waiters read the word until it looks free.

#include "runtime/algorithm.hpp"
#include "runtime/algorithms/parts/test_and_set.hpp"

namespace rcl::algorithms {
namespace {

Token acquire(FutexWord& word, const Parameters& parameters, Thread&) {
  return test_and_set::acquire(word, parameters, [] {});
}

}  // namespace

constinit const Descriptor kSpin = {.family = Family::kInPlace,
                                    .parameters = {Parameter::kWait, Parameter::kSpinTicks},
                                    .acquire = acquire,
                                    .release = test_and_set::release};

}  // namespace rcl::algorithms
