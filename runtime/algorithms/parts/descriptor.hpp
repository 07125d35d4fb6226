#pragma once

// What an algorithm implements. It runs inside other people's programs: no C++ runtime, no malloc,
// no thread-local storage of its own, and errno stays as it was.

#include <cstdint>

#include "in_target/system/kernel.hpp"
#include "runtime/algorithms/parts/parameters.hpp"

namespace rcl::algorithms {

struct Thread;

/// What a holder keeps from acquire() until release(), which another thread may call.
using Token = std::uint32_t;
inline constexpr unsigned kTokenBits = 20;
/// From acquire(): the lock was not taken, because no memory is left for a node.
inline constexpr Token kNoToken = 0;
/// For a holder with nothing to remember. No node has this name.
inline constexpr Token kPlainToken = 1;

/// Sleepers to wake once the lock is free. Their word may be gone by then, which does no harm.
struct [[nodiscard]] Wakeup {
  FutexWord* word = nullptr;
  int count = 1;

  void deliver() const {
    if (word != nullptr) futex_wake(*word, count);
  }
};

/// A combining lock. All-zero bytes are a free one.
struct CombiningState {
  FutexWord word;
  FutexWord records;
  std::uint32_t passes;
};

/// A request on its way to the combiner, and then its reply. Only a Performer reads it.
struct Work {
  void* (*function)(void*);
  void* data;
};

class Performer {
 public:
  /// Called with the lock held. `delegated` if the work is another thread's.
  virtual void perform(Work& work, bool delegated) noexcept = 0;

 protected:
  ~Performer() = default;
};

enum class Family : std::uint8_t {
  kPosix,
  kInPlace,
  kCombining,
  kSanl,
  kServer,
  kAdaptive,
  kReaderWriter,   // see rwlocks/
  kStandingAside,  // see parts/standing_aside.hpp
};

/// What an algorithm promises beyond mutual exclusion and progress. The validator checks each.
enum Promise : unsigned {
  kFifo = 1,              // sections run in the order of arrival
  kNoStarvation = 2,      // a waiter is passed over a bounded number of times, on average
  kRestricts = 4,         // under saturation, fewer threads circulate than under MCS
  kSkipsStalled = 8,      // a waiter that is not running holds nobody up
  kStaysOnNode = 16,      // the lock seldom moves between NUMA nodes
  kDelegates = 32,        // a waiter's section runs on another thread
  kHandsOver = 64,        // a waiter whose patience has run out is the next to get the lock
  kShares = 128,          // readers overlap, and one may read again while a writer waits
  kSidesTakeTurns = 256,  // readers cannot keep a writer out, nor writers a reader
};

struct Descriptor {
  Family family;
  ParameterSet parameters = {};
  unsigned promises = 0;

  // In place. The whole lock is one word, which is 0 at first. A lock that nobody holds or awaits
  // owns no memory, and release() does not touch the word once another thread could take it.
  Token (*acquire)(FutexWord&, const Parameters&, Thread&) = nullptr;
  Wakeup (*release)(FutexWord&, Token, const Parameters&, Thread&) = nullptr;
  // Only if the lock can be free while threads wait, whom a forked child must then forget.
  bool (*is_free)(std::uint32_t word) = nullptr;

  // Combining. combine() has some thread perform the work, or returns false for want of memory.
  // The parameters must outlast the call, which the lock may not.
  // retire() waits for threads whose work is done to let go of the lock, and frees what it owns.
  bool (*combine)(CombiningState&, Work&, Performer&, const Parameters&, Thread&) = nullptr;
  void (*retire)(CombiningState&, Thread&) = nullptr;

  /// Every mutex has a say in how its condition variables wake their waiters.
  bool takes(Parameter parameter) const {
    return parameters.contains(parameter) || parameter == Parameter::kWakeOrder ||
           parameter == Parameter::kFairnessPeriod;
  }
};

}  // namespace rcl::algorithms
