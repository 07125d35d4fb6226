// `auto` in librcl. A mutex is the lock in every mode. LOITER's queue and the server's lock only
// stand in front of it, so modes mix, and the holder switches by a plain store.

#include <pthread.h>

#include <utility>

#include "runtime/adaptive/tuner.hpp"
#include "runtime/algorithms/parts/loitering_on_mutex.hpp"
#include "runtime/library/engines.hpp"
#include "runtime/library/settings.hpp"
#include "runtime/library/waiting.hpp"

namespace rcl::library {
namespace {

using adaptive::Mode;
using algorithms::kNoToken;

struct Glibc {
  static int lock(pthread_mutex_t* mutex) { return pthread_mutex_lock(mutex); }
  static int try_lock(pthread_mutex_t* mutex) { return pthread_mutex_trylock(mutex); }
};

class AutoEngine final : public Engine {
 public:
  AutoEngine(const Parameters& parameters, std::uint32_t server)
      : parameters_(parameters), server_(server) {
    if (adaptive::starts_at_once(parameters_)) start_measuring();
  }

  ~AutoEngine() override {
    // A server lets go of its own lock after the mutex, by when the last section may be over.
    const std::unique_ptr<Engine> remote(remote_.load());
    while (remote != nullptr && remote->is_held()) nap(20'000);
    pthread_mutex_destroy(&mutex_);
  }

  void* execute(rcl_section_t section, void* context, std::size_t) noexcept override {
    const Mode mode = mode_.load(std::memory_order_acquire);  // publishes `remote_`
    if (mode == Mode::kDelegated) {
      Errand errand{this, section, context};
      return remote_.load(std::memory_order_relaxed)->execute(serve, &errand, sizeof(errand));
    }
    if (mode == Mode::kRestricted) {
      lock_through_gate();
      const void* lock = &mutex_;  // which may be gone after the section
      void* result = run(section, context);
      this_engine_thread().surplus.leave(lock, fenced_ticks);
      return result;
    }
    const bool waits = pthread_mutex_trylock(&mutex_) != 0;
    if (waits) pthread_mutex_lock(&mutex_);
    if (const std::uint32_t cpu = current_cpu(); waits || !mark_.was_on(cpu)) stir(cpu, waits);
    return run(section, context, measured_ && mark_.is_due() ? fenced_ticks() : 0);
  }

  void release_and_wait(Sleeper& sleeper) noexcept override {
    const bool served = served_;
    Engine* remote = remote_.load(std::memory_order_relaxed);
    unlock();
    if (served) {
      remote->release_and_wait(sleeper);
      return lock_on_server();
    }
    sleeper.sleep();
    pthread_mutex_lock(&mutex_);
  }

  Counts counts() const noexcept override {
    const Engine* remote = remote_;
    // These first, so that together they are never more than the acquisitions.
    Counts counts{.delegated = delegated_before_fork_ + (remote ? remote->counts().delegated : 0),
                  .gated = gated_.get(),
                  .switches = switches_.get(),
                  .trials = trials_.get()};
    counts.acquisitions = std::max(acquisitions_.get(), counts.delegated + counts.gated);
    return counts;
  }

  std::optional<std::uint32_t> server() const noexcept override {
    if (const Engine* remote = remote_) return remote->server();
    return has_servers() ? std::optional(server_.load()) : std::nullopt;
  }

  void move_to(std::uint32_t server) noexcept override {
    server_ = server;
    if (Engine* remote = remote_) remote->move_to(server);
  }

  /// Only the mutex may stay held. Whoever had got no further than its door did not hold the lock.
  void after_fork() noexcept override {
    if (gate_ != 0) gate_ = token_ = 0;
    Engine* remote = remote_;
    if (remote == nullptr) return;
    if (!remote->is_held()) return remote->after_fork();
    delegated_before_fork_ += remote->counts().delegated;
    remote_ = nullptr;  // and never freed: this thread may be in one of its sections
    served_ = false;
    mode_ = Mode::kPosix;
  }

 private:
  struct Errand {
    AutoEngine* engine;
    rcl_section_t section;
    void* context;
  };

  static constexpr int kSpins = 100;
  static constexpr std::uint64_t kSectionsPerAsking = 64;

  static bool has_servers() { return settings().fitting.servers != 0; }

  static void* serve(void* argument) {
    const Errand errand = *static_cast<Errand*>(argument);
    errand.engine->lock_on_server();
    return errand.engine->run(errand.section, errand.context);
  }

  algorithms::loitering::OnMutex<Glibc> loitering() { return {&mutex_, gate_}; }

  /// A mutex held in place is usually about to be released.
  bool take_soon() {
    for (int spins = 0; spins < kSpins; ++spins) {
      if (pthread_mutex_trylock(&mutex_) == 0) return true;
      relax_cpu();
    }
    return false;
  }

  void lock_through_gate() {
    algorithms::Thread& thread = this_engine_thread();
    thread.surplus.arrive(&mutex_);
    prefetch_to_write(&mutex_);
    token_ = loitering().acquire(parameters_, thread);
    gated_.add();
  }

  void lock_on_server() {
    if (!take_soon()) {
      before_blocking();
      pthread_mutex_lock(&mutex_);
    }
    served_ = true;
  }

  void unlock() {
    served_ = false;
    const algorithms::Token token = std::exchange(token_, kNoToken);
    const algorithms::Wakeup wakeup = token != kNoToken || loitering().is_watched()
                                          ? loitering().release(token, parameters_, engine_thread)
                                          : algorithms::Wakeup{};
    pthread_mutex_unlock(&mutex_);
    wakeup.deliver();
  }

  void* run(rcl_section_t section, void* context, Ticks held_since = 0) {
    acquisitions_.add();
    void* result = section(context);
    if (measured_) {
      mark_.is_due() ? review(held_since) : mark_.count_section();
    } else if (acquisitions_.get() % kSectionsPerAsking == 0) {
      end_rest_in_loiter();
    }
    unlock();
    return result;
  }

  void stir(std::uint32_t cpu, bool waited) {
    if (measured_) return mark_.stir(cpu, waited);
    if (mark_.warm_up(cpu) && ticks() >= rests_until_) start_measuring();
  }

  /// In that mode nothing notes stirs, which end any other rest.
  void end_rest_in_loiter() {
    if (mode_.load(std::memory_order_relaxed) == Mode::kRestricted && ticks() >= rests_until_)
      start_measuring();
  }

  [[gnu::noinline]] void start_measuring() {
    if (tuner_ == nullptr) {
      tuner_.reset(new (std::nothrow) adaptive::Tuner{});
      if (tuner_ == nullptr) return;
      tuner_->take_first_mode(parameters_, has_servers());
    }
    tuner_->start(mark_, ticks());
    follow_tuner();
  }

  [[gnu::noinline]] void review(Ticks held_since) {
    const adaptive::Events events =
        tuner_->look(mark_, {fenced_ticks(), held_since, gate_ != 0, has_servers()}, parameters_);
    if (events.rest != 0) rests_until_ = tuner_->last_look() + events.rest;
    if (events.switched) switches_.add();
    if (events.began_trial) trials_.add();
    follow_tuner();
    if (events.rests_in_loiter) mode_.store(Mode::kRestricted, std::memory_order_release);
  }

  void follow_tuner() {
    measured_ = !tuner_->is_done();
    Mode mode = tuner_->mode();
    if (mode == Mode::kDelegated && remote_ == nullptr && !make_remote()) mode = Mode::kPosix;
    if (mode_.load(std::memory_order_relaxed) != mode) mode_.store(mode, std::memory_order_release);
  }

  bool make_remote() try {
    const std::uint32_t server = server_;
    remote_ = make_rcl_engine(server).release();
    if (server_ != server) move_to(server_);
    return true;
  } catch (const std::bad_alloc&) {
    return false;
  }

  // Written seldom, so that a client of the server reads them without a miss.
  std::atomic<Mode> mode_{Mode::kPosix};
  std::atomic<Engine*> remote_{nullptr};  // made for the first trial of RCL
  const Parameters parameters_;
  std::atomic<std::uint32_t> server_;
  std::unique_ptr<adaptive::Tuner> tuner_;  // made once the lock is stirred
  Ticks rests_until_ = 0;
  Counter switches_;
  Counter trials_;
  std::uint64_t delegated_before_fork_ = 0;

  // One cache line, and all of it but the gate is guarded by the mutex.
  alignas(2 * kCacheLine) pthread_mutex_t mutex_ = PTHREAD_MUTEX_INITIALIZER;
  FutexWord gate_{0};
  algorithms::Token token_ = kNoToken;
  Counter acquisitions_;
  adaptive::Mark mark_;
  bool measured_ = false;
  bool served_ = false;  // the holder also has the server's lock

  Counter gated_;
};

}  // namespace

std::unique_ptr<Engine> make_auto_engine(const Parameters& parameters, std::uint32_t server) {
  return std::make_unique<AutoEngine>(parameters, server);
}

}  // namespace rcl::library
