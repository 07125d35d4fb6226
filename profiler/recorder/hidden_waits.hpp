#pragma once

// Recording a wait where the acquisitions that did not wait are never seen.

#include "profiler/recorder/details.hpp"

namespace rcl::recorder {

/// Writes what it knows of `word` into `label`, which is all zeros. It runs once for each site.
using Labeller = void (*)(const void* word, std::span<char> label);

struct Awaited {
  recording::Kind kind;
  const void* word = nullptr;
  Labeller labeller = nullptr;
  bool timed = false;  // the wait has a time limit
};

/// Finds or makes the wait's site. The result has no cell if there is no room.
HiddenWait find_hidden_wait(ThreadState& self, const Awaited& awaited, Caller caller);

/// Ends any wait that the thread has left by a jump or an exception, and begins this one.
void begin_hidden_wait(ThreadState& self, const HiddenWait& wait, Caller caller, bool timed,
                       Ticks started);

/// Does nothing, and returns no cell, if none is in progress.
Waited end_hidden_wait(ThreadState& self);

/// Ends the wait in progress as if it had never begun.
void forget_hidden_wait(ThreadState& self);

/// For a wait that was not known to be one until it had ended.
void add_hidden_wait(ThreadState& self, const HiddenWait& wait, Ticks started, Ticks ended);

/// Whether it is certainly a lock, or has so far behaved somewhat like one.
bool may_be_lock(const HiddenWait& wait);

/// Times `call()`, and gives the wait and the call's result to `then`.
template <class Call, class Then>
auto record_wait(const Awaited& awaited, Caller caller, const Call& call, const Then& then) {
  ThreadState* self = current_thread();
  if (self == nullptr) return call();
  const Ticks started = ticks();
  begin_hidden_wait(*self, find_hidden_wait(*self, awaited, caller), caller, awaited.timed,
                    started);
  const auto result = call();
  if (self != ready_thread()) return result;  // a signal handler forked
  if (const Waited waited = end_hidden_wait(*self); waited.cell != nullptr)
    then(*self, waited, result);
  return result;
}

template <class Call>
auto record_wait(const Awaited& awaited, Caller caller, const Call& call) {
  return record_wait(awaited, caller, call, [](ThreadState&, const Waited&, auto) {});
}

/// Writes the last part of the name of the file that `fd` is open on.
void label_with_file_name(int fd, std::span<char> label);

}  // namespace rcl::recorder
