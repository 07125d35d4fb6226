#pragma once

// Every parameter of every algorithm. A Descriptor says which of them its algorithm takes.

#include <array>
#include <cstdint>
#include <initializer_list>
#include <iterator>

namespace rcl {

/// What a waiter does once it has spun for a while.
enum class Wait : std::uint32_t { kSpin, kYield, kPark };
/// Which waiter a condition variable or a semaphore wakes. kLifo is mostly so.
enum class WakeOrder : std::uint32_t { kFifo, kLifo };

enum class Parameter : std::uint8_t {
  kWait,
  kSpinTicks,
  kBackoffTicks,
  kStaleTicks,
  kSectionTicks,
  kGraceTicks,
  kPatienceTicks,
  kWindowTicks,
  kFirstMode,
  kSwitching,
  kBatch,
  kCleanupPeriod,
  kCleanupAge,
  kThetaL,
  kThetaF,
  kIdleScans,
  kBusyScans,
  kRemoteTicks,
  kVoteMargin,
  kVoteTicks,
  kFairnessPeriod,
  kWakeOrder,
  kCount,
};

struct ParameterInfo {
  static constexpr std::uint32_t kMost = 2'000'000'000;

  const char* name;
  std::uint32_t usual;
  std::uint32_t least = 0;
  std::uint32_t most = kMost;
  const char* words[3] = {};  // if there are any, the value is an index into them

  constexpr bool takes_words() const { return words[0] != nullptr; }
};

/// Indexed by Parameter. docs/algorithms.md says what each one means.
inline constexpr ParameterInfo kParameters[] = {
    {"wait", 2, 0, 2, {"spin", "yield", "park"}},
    {"spin_ticks", 10'000},
    {"backoff_ticks", 8000, 1},
    {"stale_ticks", 20'000, 1000},
    {"section_ticks", 100'000},
    {"grace_ticks", 3000, 0, 1'000'000},
    {"patience_ticks", 1'000'000},
    {"window_ticks", 1'500'000, 1000},
    {"first_mode", 0, 0, 2, {"posix", "loiter", "rcl"}},
    {"switching", 0, 0, 2, {"measured", "never", "always"}},
    {"batch", 144, 1},
    {"cleanup_period", 100, 1},
    {"cleanup_age", 10, 1},
    {"theta_l", 17, 0, 100},
    {"theta_f", 56, 0, 100},
    {"idle_scans", 100},
    {"busy_scans", 100, 1},
    {"remote_ticks", 500'000},
    {"vote_margin", 8, 0, 10'000},
    {"vote_ticks", 20'000'000, 10'000},
    {"fairness_period", 1000, 1},
    {"wake_order", 0, 0, 1, {"fifo", "lifo"}},
};
static_assert(std::size(kParameters) == static_cast<std::size_t>(Parameter::kCount));

inline constexpr auto kAllParameters = [] {
  std::array<Parameter, std::size(kParameters)> all{};
  for (std::size_t i = 0; i < all.size(); ++i) all[i] = static_cast<Parameter>(i);
  return all;
}();

constexpr const ParameterInfo& info_of(Parameter parameter) {
  return kParameters[static_cast<std::size_t>(parameter)];
}

class ParameterSet {
 public:
  constexpr ParameterSet(std::initializer_list<Parameter> members = {}) {
    for (const Parameter member : members) bits_ |= bit(member);
  }
  constexpr bool contains(Parameter parameter) const { return (bits_ & bit(parameter)) != 0; }

 private:
  static constexpr std::uint32_t bit(Parameter parameter) {
    return 1U << static_cast<unsigned>(parameter);
  }

  std::uint32_t bits_ = 0;
};

/// One lock's values. All-zero bytes leave each at its default.
struct Parameters {
  std::uint32_t given[std::size(kParameters)];  // each is the value plus one, or 0

  bool has(Parameter parameter) const { return given[static_cast<std::size_t>(parameter)] != 0; }
  std::uint32_t operator[](Parameter parameter) const {
    return has(parameter) ? given[static_cast<std::size_t>(parameter)] - 1
                          : info_of(parameter).usual;
  }
  void set(Parameter parameter, std::uint32_t value) {
    given[static_cast<std::size_t>(parameter)] = value + 1;
  }

  Wait wait(Wait usual = Wait::kPark) const {
    return has(Parameter::kWait) ? Wait{(*this)[Parameter::kWait]} : usual;
  }
  WakeOrder wake_order() const { return WakeOrder{(*this)[Parameter::kWakeOrder]}; }

  bool operator==(const Parameters&) const = default;
};

}  // namespace rcl
