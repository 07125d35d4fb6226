#pragma once

// The registry of lock algorithms. To add one, define its Descriptor in a file of its own under
// algorithms/, and give it a line here. Plans, `apply`, librcl, `bench` and the validator follow.

#include <array>
#include <cstddef>
#include <cstdint>
#include <span>

#include "runtime/algorithms/parts/descriptor.hpp"

// clang-format off
#define RCL_ALGORITHMS(X)                 \
  X(kPosix, "posix")                      \
  X(kSpin, "spin")                        \
  X(kBackoff, "backoff")                  \
  X(kTicket, "ticket")                    \
  X(kClh, "clh")                          \
  X(kMcs, "mcs")                          \
  X(kMcsTp, "mcs-tp")                     \
  X(kMcscr, "mcscr")                      \
  X(kMcscrn, "mcscrn")                    \
  X(kLoiter, "loiter")                    \
  X(kLifoCr, "lifo-cr")                   \
  X(kOyama, "oyama")                      \
  X(kFlatCombining, "flat-combining")     \
  X(kCcSynch, "cc-synch")                 \
  X(kDsmSynch, "dsm-synch")               \
  X(kSanl, "sanl")                        \
  X(kRcl, "rcl")                          \
  X(kAuto, "auto")                        \
  /* The rest are not for mutexes. */     \
  X(kBravo, "bravo")                      \
  X(kPhaseFair, "phase-fair")             \
  X(kPark, "park")                        \
  X(kRestrict, "restrict")
// clang-format on

namespace rcl {

// NOLINTBEGIN(bugprone-macro-parentheses): the arguments are names being declared
#define RCL_ENUMERATOR(symbol, name) symbol,
#define RCL_NAME(symbol, name) name,
#define RCL_DECLARATION(symbol, name) [[gnu::visibility("hidden")]] extern const Descriptor symbol;
#define RCL_ADDRESS(symbol, name) &algorithms::symbol,
// NOLINTEND(bugprone-macro-parentheses)

enum class Algorithm : std::uint8_t { RCL_ALGORITHMS(RCL_ENUMERATOR) };

/// Indexed by Algorithm.
inline constexpr std::array kAlgorithmNames = {RCL_ALGORITHMS(RCL_NAME)};

/// The first of them.
inline constexpr std::span kMutexAlgorithmNames{kAlgorithmNames.data(),
                                                static_cast<std::size_t>(Algorithm::kBravo)};

/// kGlibc stands for the locks that glibc takes inside its own functions.
enum class LockKind : std::uint8_t { kMutex, kRwlock, kSpinlock, kGlibc };

constexpr LockKind kind_for(Algorithm algorithm) {
  if (algorithm < Algorithm::kBravo) return LockKind::kMutex;
  if (algorithm == Algorithm::kPark) return LockKind::kSpinlock;
  return algorithm == Algorithm::kRestrict ? LockKind::kGlibc : LockKind::kRwlock;
}

/// `posix` leaves a lock of any kind as it is.
constexpr bool suits(Algorithm algorithm, LockKind kind) {
  return algorithm == Algorithm::kPosix || kind_for(algorithm) == kind;
}

namespace algorithms {
RCL_ALGORITHMS(RCL_DECLARATION)
}

inline const algorithms::Descriptor& describe(Algorithm algorithm) {
  static constexpr const algorithms::Descriptor* kAll[] = {RCL_ALGORITHMS(RCL_ADDRESS)};
  return *kAll[static_cast<std::size_t>(algorithm)];
}

/// Whether `rclprof apply` can give it to an unmodified program.
inline bool can_be_applied(Algorithm algorithm) {
  return describe(algorithm).family != algorithms::Family::kCombining;
}

#undef RCL_ENUMERATOR
#undef RCL_NAME
#undef RCL_DECLARATION
#undef RCL_ADDRESS

constexpr const char* name_of(Algorithm algorithm) {
  return kAlgorithmNames[static_cast<std::size_t>(algorithm)];
}

/// Whether its entry in a plan has a server.
constexpr bool uses_server(Algorithm algorithm) {
  return algorithm == Algorithm::kRcl || algorithm == Algorithm::kSanl ||
         algorithm == Algorithm::kAuto;
}

/// The most that one plan may hold.
inline constexpr std::size_t kMaxServers = 64;
inline constexpr std::size_t kMaxPlanLocks = 4096;
inline constexpr std::size_t kMaxListedServers = 4096;  // in all `servers` lists together

}  // namespace rcl
