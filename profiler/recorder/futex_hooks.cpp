// The futex calls that a program makes through syscall(), as the locks of Rust, Abseil, TBB, GLib,
// Qt and libstdc++ do.

#include <linux/futex.h>

#include "in_target/glibc/real.hpp"
#include "profiler/recorder/turns.hpp"

namespace rcl {
namespace recorder {
namespace {

/// A thread that is woken in vain may spin for about this long before it waits again.
constexpr Ticks kSameTurnMicroseconds = 10;

long wait_on_futex(const long (&arguments)[6], Caller caller) {
  const auto* word = reinterpret_cast<const void*>(arguments[0]);
  const auto expected = static_cast<std::uint32_t>(arguments[2]);
  const Awaited awaited{recording::Kind::kFutex, word, nullptr, arguments[3] != 0};
  return record_turn(
      awaited, caller, [&] { return real::futex(arguments); },
      [&](ThreadState& self, const Waited& waited, long result) {
        const Turn last = self.turn;
        const bool in_same_turn =
            last.record != nullptr && elapsed(last.ended + waited.length, waited.ended) <
                                          kSameTurnMicroseconds * settings.microsecond;
        take_turn(self, waited, in_same_turn, result == 0);
        self.turn.mark = expected;
        // A lock's word means "held" by one value. A barrier's or a condition's is a count.
        if (!in_same_turn && last.word == word && last.mark != expected &&
            self.turn.record != nullptr)
          self.turn.record->changed_value += 1;
      });
}

void before_wake(const void* word, Caller caller) {
  ThreadState* self = ready_thread();
  if (self == nullptr) return;
  pass_turn(*self, word);
  pass_turn_elsewhere(*self, word);
  note_waker(word, false, caller);
}

}  // namespace
}  // namespace recorder

long on_futex_call(const long (&arguments)[6], Caller caller) {
  using namespace recorder;
  if (!looks(recording::Way::kFutex)) return real::futex(arguments);
  switch (static_cast<int>(arguments[1]) & FUTEX_CMD_MASK) {
    case FUTEX_WAIT:
    case FUTEX_WAIT_BITSET:
    case FUTEX_LOCK_PI:
      return wait_on_futex(arguments, caller);
    case FUTEX_WAKE:
    case FUTEX_WAKE_BITSET:
    case FUTEX_WAKE_OP:
    case FUTEX_REQUEUE:
    case FUTEX_CMP_REQUEUE:
    case FUTEX_UNLOCK_PI:
      before_wake(reinterpret_cast<const void*>(arguments[0]), caller);
      break;
    default:
      break;
  }
  return real::futex(arguments);
}

}  // namespace rcl
