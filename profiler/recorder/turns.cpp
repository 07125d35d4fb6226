#include "profiler/recorder/turns.hpp"

#include <utility>

#include "in_target/unwind/stacks.hpp"

namespace rcl::recorder {
namespace {

/// Words that share one take it from each other, which costs only evidence. All accesses are
/// relaxed: a Trace never changes, and the wake-up itself orders the rest.
struct alignas(kCacheLine) Meeting {
  std::atomic<const void*> word;
  std::atomic<std::uint64_t> place;  // of its last sleeper
  std::atomic<const Trace*> waker;
  std::atomic<std::uint64_t> waker_place;  // only of a condition variable
  std::atomic<std::uint32_t> first_taker;  // a thread's serial
  std::atomic<bool> is_shared;
  std::atomic<bool> wants_waker;
  std::atomic<bool> woken_by_stranger;
};
constexpr unsigned kMeetingBits = 10;
constinit Meeting meetings[1 << kMeetingBits]{};

/// The places where this thread has waited for a few words, each mixed with its word.
constexpr unsigned kVisitBits = 3;
constinit thread_local std::uint64_t visits[1 << kVisitBits] = {};

std::uint64_t visit_of(const void* word, std::uint64_t place) {
  return scramble(address_of(word)) ^ place;
}
std::uint64_t& visit_slot(std::uint64_t visit) {
  return visits[scramble(visit) >> (64 - kVisitBits)];
}

template <class T>
T get(const std::atomic<T>& field) {
  return field.load(std::memory_order_relaxed);
}

template <class T>
void set(std::atomic<T>& field, std::type_identity_t<T> value) {
  if (get(field) != value) field.store(value, std::memory_order_relaxed);
}

Meeting& slot_of(const void* word) {
  return meetings[scramble(address_of(word)) >> (64 - kMeetingBits)];
}

Meeting* meeting_at(const void* word) {
  Meeting& meeting = slot_of(word);
  return get(meeting.word) == word ? &meeting : nullptr;
}

Meeting& claim_meeting(const void* word) {
  Meeting& meeting = slot_of(word);
  if (get(meeting.word) == word) return meeting;
  set(meeting.word, word);
  set(meeting.waker, nullptr);
  set(meeting.first_taker, 0);
  for (auto* flag : {&meeting.is_shared, &meeting.wants_waker, &meeting.woken_by_stranger})
    set(*flag, false);
  return meeting;
}

/// The innermost frame outside the standard libraries.
std::uint64_t place_of(const Trace& trace) {
  for (const Location frame : trace.frames) {
    if (!module_at(frame.module).system) return std::bit_cast<std::uint64_t>(frame);
  }
  return 0;
}

void add(recording::Turns::Tally& tally, Ticks wait) {
  tally.turns += 1;
  tally.wait += wait;
}

void end_turn(Turn& turn, recording::Turns::Tally recording::Turns::*outcome) {
  recording::Turns& record = *std::exchange(turn.record, nullptr);
  add(turn.polls != rcl_polls ? record.polled : record.*outcome, turn.wait);
}

}  // namespace

void expect_wake(const HiddenWait& wait) {
  if (wait.cell == nullptr) return;
  Meeting& meeting = claim_meeting(wait.word);
  if (wait.kind >= recording::Kind::kFutex) set(meeting.place, place_of(*wait.trace));
  if (may_be_lock(wait) || wait.kind == recording::Kind::kFutex) set(meeting.wants_waker, true);
}

void blame_waker(const Waited& waited) {
  const Meeting* meeting = meeting_at(waited.lock);
  if (const Trace* waker = meeting != nullptr ? get(meeting->waker) : nullptr) {
    add_to_stack(*waited.cell, recording::Role::kHolder, waker, waited.length);
  }
}

void take_turn(ThreadState& self, const Waited& waited, bool in_same_turn, bool woken) {
  recording::Turns* record = turns_of(*waited.cell);
  if (record == nullptr) return;
  Turn& turn = self.turn;
  if (!in_same_turn || turn.record != record || turn.word != waited.lock) {
    turn = {.word = waited.lock, .record = record, .place = place_of(*waited.trace)};
    record->all.turns += 1;
    visit_slot(visit_of(turn.word, turn.place)) = visit_of(turn.word, turn.place);
  }
  record->all.wait += waited.length;
  turn.wait += waited.length;
  turn.ended = waited.ended;
  turn.polls = rcl_polls;
  const Meeting* meeting = meeting_at(waited.lock);
  turn.from_stranger = meeting != nullptr && get(meeting->woken_by_stranger);
  turn.waker_place = meeting != nullptr ? get(meeting->waker_place) : 0;
  turn.unblamed += waited.length;
  if (!woken) return;
  blame_waker(
      {waited.cell, waited.lock, waited.trace, std::exchange(turn.unblamed, 0), waited.ended});
}

void pass_turn(ThreadState& self, const void* word) {
  Turn& turn = self.turn;
  if (turn.word == word && turn.record != nullptr && !turn.from_stranger) {
    end_turn(turn, &recording::Turns::passed);
  }
}

void pass_turn_elsewhere(ThreadState& self, const void* word) {
  Turn& turn = self.turn;
  const Meeting* meeting = turn.record != nullptr && turn.word != word ? meeting_at(word) : nullptr;
  if (meeting != nullptr && get(meeting->place) == turn.place) {
    end_turn(turn, &recording::Turns::passed_elsewhere);
  }
}

void note_signal(ThreadState& self, const void* condition, bool ends_turn, Caller caller) {
  Meeting* meeting = meeting_at(condition);
  const Trace* trace = meeting != nullptr ? trace_of(caller) : nullptr;
  if (trace == nullptr) return;
  const std::uint64_t place = place_of(*trace);
  Turn& turn = self.turn;
  if (ends_turn && (turn.waker_place == place || !turn.from_stranger)) {
    turn.record->after_peer += turn.from_stranger ? 0 : 1;
    end_turn(turn, &recording::Turns::passed);
  }
  set(meeting->waker_place, place);
  const std::uint64_t visit = visit_of(condition, get(meeting->place));
  set(meeting->woken_by_stranger, visit_slot(visit) != visit);
  if (get(meeting->wants_waker)) set(meeting->waker, trace);
}

void note_waker(const void* word, bool stranger, Caller caller) {
  Meeting* meeting = meeting_at(word);
  if (meeting == nullptr) return;
  set(meeting->woken_by_stranger, stranger);
  // A signal handler may wake a thread, and its stack may be too small for a walk.
  if (get(meeting->wants_waker) && own_stack.contains(caller.sp))
    set(meeting->waker, trace_of(caller));
}

bool note_taker(const ThreadState& self, const void* word) {
  Meeting& meeting = claim_meeting(word);
  if (get(meeting.first_taker) == 0) set(meeting.first_taker, self.serial);
  if (get(meeting.first_taker) != self.serial) set(meeting.is_shared, true);
  return get(meeting.is_shared);
}

bool is_holder_wanted(const void* word) {
  const Meeting* meeting = meeting_at(word);
  return meeting != nullptr && get(meeting->wants_waker);
}

void name_holder(const void* word, const Trace* trace) {
  if (Meeting* meeting = meeting_at(word)) set(meeting->waker, trace);
}

}  // namespace rcl::recorder
