// OpenMP's critical sections and locks. A process may hold several runtimes, which export the same
// names in different versions and scopes. So we export none, and redirect each import slot through
// a stand-in of its own, to whatever the loader binds it to.
//
// The runtimes spin first, and offer no attempt at a critical section. A wait is therefore a call
// that took long, on a lock that another thread has taken too.

#include "profiler/recorder/openmp_hooks.hpp"

#include <link.h>

#include <array>
#include <cstring>
#include <tuple>
#include <utility>

#include "in_target/glibc/system_modules.hpp"
#include "in_target/unwind/imports.hpp"
#include "profiler/recorder/turns.hpp"

namespace rcl::recorder {
namespace {

struct LockFunction {
  const char* name;
  int lock_argument;       // negative if it always takes the same lock
  std::string_view label;  // for the collector: see profiler/collector/hidden_names.cpp
};
constexpr LockFunction kLockFunctions[] = {{"GOMP_critical_start", -1, "unnamed"},
                                           {"GOMP_critical_name_start", 0, "critical"},
                                           {"GOMP_atomic_start", -1, "atomic"},
                                           {"__kmpc_critical", 2, "critical"},
                                           {"__kmpc_critical_with_hint", 2, "critical"},
                                           {"omp_set_lock", 0, "lock"},
                                           {"omp_set_nest_lock", 0, "lock"},
                                           {"omp_set_lock_", 0, "lock"},
                                           {"omp_set_nest_lock_", 0, "lock"}};

/// None takes more than four words, or returns anything.
using Function = void (*)(std::uintptr_t, std::uintptr_t, std::uintptr_t, std::uintptr_t);
using Arguments = std::array<std::uintptr_t, 4>;

struct Slot {
  Function* address;
  const LockFunction* function;
  /// Until it is `bound`, this may be the loader's stub, which overwrites the slot as it runs.
  std::atomic<Function> original;
  std::atomic<bool> bound;
};
constexpr std::size_t kMaxSlots = 96;
constinit Slot slots[kMaxSlots]{};
std::size_t slots_used = 0;  // guarded by the loader's lock

/// A free lock is taken faster than this, unless its line has to come from another CPU.
constexpr Ticks kWaitsPerMicrosecond = 5;
/// After a wait, and at first, so many calls are timed. Then only one in kQuietPeriod is.
constexpr std::uint32_t kTimedAfterWait = 20'000;
constexpr std::uint32_t kQuietPeriod = 32;
constexpr Ticks kMicrosecondsPerHolder = 20;

constinit thread_local std::uint32_t quiet_calls = 0;
constinit thread_local Ticks last_named_holder = 0;
constinit thread_local std::string_view awaited_label;

void label_lock(const void* /*word*/, std::span<char> label) {
  std::ranges::copy(awaited_label, label.begin());
}

void note_call(ThreadState& self, const Slot& slot, const Arguments& arguments, Caller caller,
               Ticks started, Ticks ended) {
  const int argument = slot.function->lock_argument;
  const void* word =
      argument < 0 ? slot.function : reinterpret_cast<const void*>(arguments[argument]);
  const bool shared = note_taker(self, word);
  if (shared && elapsed(started, ended) > settings.microsecond / kWaitsPerMicrosecond) {
    quiet_calls = 0;
    awaited_label = slot.function->label;
    const HiddenWait wait =
        find_hidden_wait(self, {recording::Kind::kOpenMp, word, label_lock}, caller);
    add_hidden_wait(self, wait, started, ended);
    expect_wake(wait);
    if (wait.cell != nullptr) blame_waker({wait.cell, word, wait.trace, ended - started, ended});
    name_holder(word, wait.trace);
  } else if (shared && is_holder_wanted(word) &&
             elapsed(last_named_holder, ended) > kMicrosecondsPerHolder * settings.microsecond) {
    last_named_holder = ended;
    name_holder(word, trace_of(caller));
  }
}

/// The loader's stub may have bound the slot meanwhile.
void take_slot_back(Slot& slot, Function stand_in) {
  const std::atomic_ref entry(*slot.address);
  if (const Function bound = entry.load(); bound != stand_in) {
    slot.original = bound;
    entry.store(stand_in);
  }
  slot.bound = true;
}

[[gnu::noinline]] void take_timed(Slot& slot, Function stand_in, const Arguments& arguments,
                                  Caller caller) {
  const bool was_bound = slot.bound;
  ThreadState* self = current_thread();
  // One runtime's function may call another's.
  if (self != nullptr && self->record->waiting != recording::Waiting::kNo) self = nullptr;
  if (self != nullptr) self->record->waiting = recording::Waiting::kKnown;
  const Ticks started = ticks();
  std::apply(slot.original.load(), arguments);
  const Ticks ended = ticks();
  if (!was_bound) take_slot_back(slot, stand_in);
  if (self == nullptr || self != ready_thread()) return;
  self->record->waiting = recording::Waiting::kNo;
  note_call(*self, slot, arguments, caller, started, ended);
}

/// An untimed call during which the heartbeat moved has waited at least since then.
[[gnu::noinline]] void note_long_call(const Slot& slot, const Arguments& arguments, Caller caller,
                                      std::uint64_t beat) {
  using recording::Heartbeat;
  if (ThreadState* self = ready_thread()) {
    const std::uint64_t first = std::max(beat + 1, elapsed(Heartbeat::kKept / 2, current_beat()));
    const Ticks started = settings.header->heartbeat.beat(first).time;
    const Ticks ended = ticks();
    if (started > self->record->last_seen)
      note_call(*self, slot, arguments, caller, started, ended);
  }
}

[[gnu::noinline]] void take(Slot& slot, Function stand_in, const Arguments& arguments,
                            HookFrame frame) {
  if (++quiet_calls < kTimedAfterWait || quiet_calls % kQuietPeriod == 0 ||
      !slot.bound.load(std::memory_order_acquire)) {
    return take_timed(slot, stand_in, arguments, frame.caller());
  }
  const std::uint64_t beat = current_beat();
  std::apply(slot.original.load(std::memory_order_relaxed), arguments);
  if (beat != current_beat()) [[unlikely]] {
    note_long_call(slot, arguments, frame.caller(), beat);
  }
}

template <std::size_t kIndex>
void stand_in(std::uintptr_t first, std::uintptr_t second, std::uintptr_t third,
              std::uintptr_t fourth) {
  take(slots[kIndex], stand_in<kIndex>, {first, second, third, fourth}, RCL_FRAME());
}

constexpr auto kStandIns = []<std::size_t... kIndex>(std::index_sequence<kIndex...>) {
  return std::array<Function, kMaxSlots>{stand_in<kIndex>...};
}
(std::make_index_sequence<kMaxSlots>());

void redirect(const Import& import) {
  const auto is_named = [&](const LockFunction& one) {
    return std::strcmp(one.name, import.name) == 0;
  };
  const LockFunction* function = std::ranges::find_if(kLockFunctions, is_named);
  // A module that another thread is still relocating cannot be located yet.
  if (function == std::end(kLockFunctions) || !import.is_slot || locate(import.address).module == 0)
    return;
  auto* address = reinterpret_cast<Function*>(import.address);
  const Function original = *address;
  if (original == nullptr || std::ranges::count(kStandIns, original) != 0) return;

  // A module may have been unloaded and loaded again, or a stand-in be about to take its slot back.
  Slot* slot = std::find_if(slots, slots + slots_used,
                            [=](const Slot& one) { return one.address == address; });
  if (slot == std::end(slots)) {
    if (recording::Process* process = this_process.record)
      process->refused |= bit_of(recording::Way::kOpenMp);
    return;
  }
  if (slot == slots + slots_used) ++slots_used;
  slot->address = address;
  slot->function = function;
  slot->original = original;
  slot->bound = import.read_only;
  import.redirect_to(reinterpret_cast<void*>(kStandIns[slot - slots]));
}

}  // namespace

void watch_openmp() {
  const auto is_runtime = [](dl_phdr_info* module, std::size_t, void*) {
    return is_openmp_runtime(module->dlpi_name) ? 1 : 0;
  };
  if (looks(recording::Way::kOpenMp) && dl_iterate_phdr(is_runtime, nullptr) != 0)
    for_each_import(redirect);
}

bool is_in_openmp_runtime(Caller caller) {
  const Location location = locate(caller.return_address());
  return location.module != 0 && is_openmp_runtime(module_at(location.module).path);
}

}  // namespace rcl::recorder
