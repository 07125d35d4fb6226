#pragma once

// Most sections find their mutex free, and then every algorithm has nothing to do but take it. So
// the general path lets a thread take a *run* of such mutexes by itself, in as few instructions as
// glibc needs. The run is for default mutexes of one algorithm, and the next general path ends it.
//
// Whatever a ShortCut holds, it can only take a free default mutex, or release one that came
// through no gate. So a signal handler that changes it midway does no harm.

#include "in_target/glibc/plain_mutex.hpp"
#include "runtime/shim/adapting.hpp"
#include "runtime/shim/gate.hpp"
#include "runtime/shim/guarding.hpp"
#include "runtime/shim/loitering.hpp"

namespace rcl::shim {

class ShortCut {
 public:
  static constexpr std::int32_t kLongestRun = 255;

  /// Whether it is worth reading a mutex for take().
  bool is_open() const { return left_ > 0; }

  enum class Attempt : std::uint8_t { kUnfit, kBusy, kTaken };

  [[gnu::always_inline]] Attempt take(pthread_mutex_t* mutex) {
    const Tag tag(tag_word(mutex).load(std::memory_order_relaxed));
    const std::uint32_t gate = gate_of(mutex).word.load(std::memory_order_relaxed);
    if ((tag.without_address(mutex) & key_mask_) != key_ || !plain_mutex::is_default(mutex) ||
        static_cast<std::int32_t>(gate & barriers_) > 0 ||
        generation_ != generation.value.load(std::memory_order_relaxed)) [[unlikely]] {
      return Attempt::kUnfit;
    }
    if (!plain_mutex::try_lock_among_threads(mutex, tid_)) [[unlikely]]
      return Attempt::kBusy;
    --left_;
    held_ = mutex;
    return Attempt::kTaken;
  }

  /// False if it has done nothing.
  [[gnu::always_inline]] bool release(pthread_mutex_t* mutex) const {
    if (held_ != mutex || !plain_mutex::is_default(mutex) ||
        (spare_word(mutex).load(std::memory_order_relaxed) & duties_) != 0) [[unlikely]] {
      return false;
    }
    const bool counts = (tag_word(mutex).load(std::memory_order_relaxed) & measured_) != 0;
    if (counts && !count_unless_due(mutex)) [[unlikely]]
      return false;
    plain_mutex::unlock_among_threads(mutex);
    return true;
  }

  /// Starts a run of at most `sections` for mutexes like this one, if the thread may have one. The
  /// last run must have been closed. A guard counts the run's sections beforehand.
  void open(Client& client, pthread_mutex_t* mutex, std::int32_t sections = kLongestRun) {
    // A thread that has routes, or times its sections, must learn that before it reads a mutex.
    if (client.live_routes != 0 || !client.thread.surplus.may_be_skipped()) return;
    if (!policy.short_cuts || !plain_mutex::is_default(mutex) || __libc_single_threaded != 0)
      return;
    const Stage stage = stage_of(mutex);
    const Stage path = without_guard(stage);
    if (stage == Stage::kNone || stage == Stage::kDelegated) return;
    const bool is_auto = stage >= Stage::kQuiet;
    key_mask_ = Tag::mask_of_stage(is_auto ? kBitsOfAutoInPlace : UINT8_MAX) | Tag::kCheckMask;
    key_ = Tag(tag_word(mutex).load(std::memory_order_relaxed)).without_address(mutex) & key_mask_;
    const bool loiters = is_auto || path == Stage::kLoitering;
    barriers_ = loiters ? loitering::kDemanded : path == Stage::kRestricting ? ~0U : 0;
    duties_ = Gate::kTokenMask | (loiters ? loitering::kWatched : 0);
    measured_ = is_auto ? Tag::mask_of_stage(kMeasuredBit) : 0;
    tid_ = client.tid;
    generation_ = client.generation;
    tally_ = is_guarded(stage) ? &tally_of(algorithm_in(stage)) : nullptr;
    left_ = tally_ != nullptr ? tally_->lend(sections) : sections;
  }

  void close() {
    const std::int32_t unused = std::exchange(left_, 0);
    if (unused > 0 && tally_ != nullptr) tally_->give_back(unused);
    held_ = nullptr;
  }

 private:
  std::int32_t left_;
  int tid_;
  std::uint32_t generation_;  // of the process, in which `tid_` holds
  /// Bits of the gate's word that forbid taking the mutex. The top one, MCSCR's vacancy, lifts
  /// that.
  std::uint32_t barriers_;
  std::uint64_t key_mask_;
  std::uint64_t key_;
  std::uint64_t duties_;         // bits of the spare word that give the holder more to do
  const pthread_mutex_t* held_;  // the last one taken
  adaptive::Guard::Tally* tally_;
  std::uint64_t measured_;  // the bit of the tag by which `auto` has the section counted
};

[[gnu::visibility("hidden")]] extern constinit thread_local ShortCut short_cut;

}  // namespace rcl::shim
