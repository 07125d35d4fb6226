// The guard in librcl. A lock has its planned engine and a mutex, and one of the two is *in
// charge*. Only a holder of the one in charge may run a section, or put the other in charge. A
// thread that finds it has taken the wrong one lets go, and tries again.

#include <pthread.h>

#include <utility>

#include "runtime/adaptive/guard.hpp"
#include "runtime/library/engines.hpp"
#include "runtime/library/pool.hpp"
#include "runtime/library/settings.hpp"

namespace rcl::library {
namespace {

// These go by algorithm.
adaptive::Guard guards[kAlgorithmNames.size()];
adaptive::GuardRecord records[kAlgorithmNames.size()];
constinit thread_local adaptive::Guard::Tally tallies[kAlgorithmNames.size()]{};

[[gnu::noinline]] void let_guard_look(std::size_t algorithm, bool delegates) {
  const adaptive::Mode mode = delegates ? adaptive::Mode::kDelegated : adaptive::Mode::kRestricted;
  guards[algorithm].look(tallies[algorithm], {mode, settings().quota, records[algorithm]},
                         [](adaptive::CpuAccounts& /*servers_enlist_themselves*/) {});
}

char not_run;  // its address is a result that no section can return

class GuardedEngine final : public Engine {
 public:
  GuardedEngine(std::unique_ptr<Engine> planned, Algorithm algorithm)
      : planned_(std::move(planned)), algorithm_(static_cast<std::size_t>(algorithm)) {}

  ~GuardedEngine() override { pthread_mutex_destroy(&mutex_); }

  void* execute(rcl_section_t section, void* context, std::size_t) noexcept override {
    if (!guard().count_unless_due(tallies[algorithm_]))
      let_guard_look(algorithm_, server().has_value());
    for (;;) {
      Errand errand{this, section, context};
      void* result = mutex_in_charge() ? run_under_mutex(errand)
                                       : planned_->execute(run_as_planned, &errand, sizeof(errand));
      if (result != &not_run) return result;
      if (guard().has_stepped_down()) reclaim_cpu(*planned_);
    }
  }

  /// The sleeper wakes with what it had, and puts that back in charge if need be. Only in this
  /// direction is one of the two held while the other is taken.
  void release_and_wait(Sleeper& sleeper) noexcept override {
    if (mutex_in_charge()) return wait_under_mutex(sleeper);
    planned_->release_and_wait(sleeper);
    if (!mutex_in_charge()) return;
    before_blocking();
    pthread_mutex_lock(&mutex_);
    mutex_in_charge_ = false;
    pthread_mutex_unlock(&mutex_);
  }

  Counts counts() const noexcept override {
    const std::uint64_t in_vain = in_vain_.get();
    Counts counts = planned_->counts();
    counts.acquisitions -= std::min(in_vain, counts.acquisitions);
    counts.delegated = std::min(counts.delegated, counts.acquisitions);
    counts.acquisitions += under_mutex_.get();
    return counts;
  }

  std::optional<std::uint32_t> server() const noexcept override { return planned_->server(); }
  void move_to(std::uint32_t server) noexcept override { planned_->move_to(server); }

  /// The one that is not in charge may have been held by a thread that was about to let go.
  void after_fork() noexcept override {
    planned_->after_fork();
    guard().after_fork();
    keeping_mutex_ = mutex_in_charge() ? 1 : 0;
    if (!mutex_in_charge()) pthread_mutex_init(&mutex_, nullptr);
  }

 private:
  struct Errand {
    GuardedEngine* engine;
    rcl_section_t section;
    void* context;
  };

  adaptive::Guard& guard() const { return guards[algorithm_]; }
  bool mutex_in_charge() const { return mutex_in_charge_.load(std::memory_order_acquire); }

  static void* put_mutex_in_charge(void* engine) {
    auto& self = *static_cast<GuardedEngine*>(engine);
    self.in_vain_.add();
    self.mutex_in_charge_ = true;
    return &not_run;
  }

  static void* run_as_planned(void* argument) {
    const Errand errand = *static_cast<Errand*>(argument);
    GuardedEngine& self = *errand.engine;
    if (this_servicer != nullptr) self.guard().enlist(tallies[self.algorithm_]);
    if (self.guard().has_stepped_down()) return put_mutex_in_charge(&self);
    if (!self.mutex_in_charge()) return errand.section(errand.context);
    self.in_vain_.add();
    return &not_run;
  }

  void* run_under_mutex(const Errand& errand) {
    pthread_mutex_lock(&mutex_);
    void* result = &not_run;
    if (!guard().has_stepped_down() && keeping_mutex_ == 0) {
      mutex_in_charge_ = false;
    } else if (mutex_in_charge()) {
      under_mutex_.add();
      result = errand.section(errand.context);
    }
    pthread_mutex_unlock(&mutex_);
    return result;
  }

  void wait_under_mutex(Sleeper& sleeper) {
    pthread_mutex_unlock(&mutex_);
    sleeper.sleep();
    ++keeping_mutex_;
    for (pthread_mutex_lock(&mutex_); !mutex_in_charge(); pthread_mutex_lock(&mutex_)) {
      pthread_mutex_unlock(&mutex_);
      planned_->execute(put_mutex_in_charge, this, 0);
    }
    --keeping_mutex_;
  }

  // Written seldom.
  const std::unique_ptr<Engine> planned_;
  const std::size_t algorithm_;
  std::atomic<bool> mutex_in_charge_{false};
  std::atomic<std::uint32_t> keeping_mutex_{0};  // reasons not to go back to the plan
  Counter in_vain_;                              // turns of the planned engine without a section

  alignas(2 * kCacheLine) pthread_mutex_t mutex_ = PTHREAD_MUTEX_INITIALIZER;
  Counter under_mutex_;
};

}  // namespace

std::unique_ptr<Engine> make_guarded_engine(std::unique_ptr<Engine> planned, Algorithm algorithm) {
  return std::make_unique<GuardedEngine>(std::move(planned), algorithm);
}

bool guard_allows(Algorithm algorithm) {
  const auto index = static_cast<std::size_t>(algorithm);
  if (!guards[index].count_unless_due(tallies[index])) let_guard_look(index, false);
  return !guards[index].has_stepped_down();
}

void reset_guard_after_fork(Algorithm algorithm) {
  guards[static_cast<std::size_t>(algorithm)].after_fork();
}

std::span<const adaptive::GuardRecord> guard_records() { return records; }

}  // namespace rcl::library
