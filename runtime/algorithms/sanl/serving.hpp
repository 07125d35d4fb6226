#pragma once

// Whom a SANL server serves, and for how long (SANL paper, sections 3.2 and 3.3).

#include <cstdint>
#include <optional>

#include "runtime/algorithms/parts/topology.hpp"
#include "runtime/algorithms/parts/waiting.hpp"
#include "runtime/algorithms/sanl/voting.hpp"

namespace rcl::algorithms::sanl {

/// The node of a lock's server, if one is at work.
using ServerNode = std::optional<std::uint16_t>;

/// In the free mode anybody may send a request. In the restrictive mode, only the server's
/// neighbours may, and threads that ask little of the lock.
inline bool is_admitted(Choice choice, const Ballot& ballot, const Parameters& parameters,
                        std::uint16_t own_node, ServerNode server) {
  return !choice.presses || server.value_or(own_node) == own_node ||
         !settle(parameters[Parameter::kThetaF], ballot.majority().restrict);
}

/// Waits until the calling thread may send a request. False if it has waited for `remote_ticks`
/// in vain, and is owed a turn. `server()` gives a ServerNode.
template <class Server>
bool await_admission(Choice choice, const Ballot& ballot, const Parameters& parameters,
                     const Server& server) {
  if (!choice.presses) return true;
  const auto admitted = [&] {
    return is_admitted(choice, ballot, parameters, current_numa_node(), server());
  };
  if (admitted()) return true;
  const Ticks started = ticks();
  // Nobody announces a change, so even a waiter that would park yields, and later naps.
  Pacer pacer(std::min(parameters.wait(), Wait::kYield), parameters[Parameter::kSpinTicks]);
  for (; ticks() - started < parameters[Parameter::kRemoteTicks]; pacer.pause()) {
    if (admitted()) return true;
  }
  return false;
}

/// One thread's time as the server.
class Tenure {
 public:
  explicit Tenure(const Parameters& parameters)
      : most_idle_(parameters[Parameter::kIdleScans]),
        busy_left_(parameters[Parameter::kBusyScans]) {}

  /// False if it is time to step down. A scan that served somebody makes up for an empty one.
  bool goes_on_after(std::uint32_t served) {
    if (served == 0) return ++idle_ <= most_idle_;
    if (idle_ > 0) --idle_;
    return --busy_left_ > 0;
  }

 private:
  std::uint32_t most_idle_;
  std::uint32_t busy_left_;
  std::uint32_t idle_ = 0;
};

}  // namespace rcl::algorithms::sanl
