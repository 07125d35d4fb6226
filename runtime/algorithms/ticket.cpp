// The ticket lock. The word's high half is the next ticket to give out, and its low half the one
// being served, so 65,535 threads may wait at once.

#include "runtime/algorithm.hpp"
#include "runtime/algorithms/parts/waiting.hpp"

namespace rcl::algorithms {
namespace {

using Ticket = std::uint16_t;

constexpr std::uint32_t kOneTicket = 1 << 16;  // also keeps a token from being kNoToken

/// Where waiters sleep, by lock and ticket, so that a release wakes only the next, and need not
/// touch the lock to do so. Each is a count of wake-ups, made odd by whoever sleeps on it.
constinit FutexWord benches[1024]{};

FutexWord& bench_for(const FutexWord& word, Ticket ticket) {
  return benches[((scramble(address_of(&word)) >> 32) + ticket) % std::size(benches)];
}

Token acquire(FutexWord& word, const Parameters& parameters, Thread&) {
  const std::uint32_t arrival = word.fetch_add(kOneTicket);
  const auto mine = static_cast<Ticket>(arrival >> 16);
  auto ahead = static_cast<Ticket>(mine - arrival);
  for (Pacer pacer(parameters); ahead != 0; ahead = static_cast<Ticket>(mine - word.load())) {
    if (pacer.pause([&] { return ahead == 1; })) continue;
    FutexWord& bench = bench_for(word, mine);
    const std::uint32_t seen = bench.fetch_or(1) | 1;
    if (static_cast<Ticket>(word.load()) != mine) futex_wait(bench, seen);
  }
  return kOneTicket | mine;
}

Wakeup release(FutexWord& word, Token token, const Parameters&, Thread&) {
  const auto next = static_cast<Ticket>(token + 1);
  const std::uint32_t before = word.fetch_add(next == 0 ? 1 - kOneTicket : 1);  // with no carry
  if (before >> 16 == next) return {};
  FutexWord& bench = bench_for(word, next);
  std::uint32_t seen = bench.load();
  if (seen % 2 == 0 || !bench.compare_exchange_strong(seen, seen + 1)) return {};
  return {&bench, INT_MAX};
}

}  // namespace

constinit const Descriptor kTicket = {.family = Family::kInPlace,
                                      .parameters = {Parameter::kWait, Parameter::kSpinTicks},
                                      .promises = kFifo | kNoStarvation,
                                      .acquire = acquire,
                                      .release = release};

}  // namespace rcl::algorithms
