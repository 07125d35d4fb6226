#include "thresholds/bench/locks.hpp"

#include <dlfcn.h>
#include <pthread.h>
#include <rcl/rcl.h>

#include <cstdlib>
#include <cstring>

#include "in_target/system/kernel.hpp"
#include "runtime/plan/choice.hpp"
#include "support/error.hpp"
#include "support/files/files.hpp"

namespace rclprof::bench {
namespace {

class PthreadMonitor final : public Monitor {
 public:
  PthreadMonitor() { pthread_mutex_init(&mutex_, nullptr); }
  ~PthreadMonitor() override { pthread_mutex_destroy(&mutex_); }

  void* execute(Section section, void* context) override {
    pthread_mutex_lock(&mutex_);
    void* result = section(context);
    pthread_mutex_unlock(&mutex_);
    return result;
  }
  void wait(Condition condition) override { pthread_cond_wait(&conditions_[condition], &mutex_); }
  void wake(Condition condition, bool all) override {
    (all ? pthread_cond_broadcast : pthread_cond_signal)(&conditions_[condition]);
  }

 private:
  alignas(2 * rcl::kCacheLine) pthread_mutex_t mutex_;
  alignas(2 * rcl::kCacheLine) pthread_cond_t conditions_[2] = {PTHREAD_COND_INITIALIZER,
                                                                PTHREAD_COND_INITIALIZER};
};

class PthreadRwlock final : public Lock {
 public:
  PthreadRwlock() { pthread_rwlock_init(&lock_, nullptr); }
  ~PthreadRwlock() override { pthread_rwlock_destroy(&lock_); }

  void* execute(Section section, void* context) override {
    pthread_rwlock_wrlock(&lock_);
    return finish(section(context));
  }
  void* execute_shared(Section section, void* context) override {
    pthread_rwlock_rdlock(&lock_);
    return finish(section(context));
  }

 private:
  void* finish(void* result) {
    pthread_rwlock_unlock(&lock_);
    return result;
  }

  alignas(2 * rcl::kCacheLine) pthread_rwlock_t lock_;
};

/// Loaded when it is needed. Linked in, it would act on RCL_PLAN and RCL_STATS in every rclprof
/// command, though they are meant for the user's program.
class Librcl {
  static void* open() {
    for (const char* name : {"RCL_PLAN", "RCL_ALGORITHM", "RCL_STATS"}) unsetenv(name);
    void* library = dlopen((install_prefix() / "lib" / RCL_LIBRARY).c_str(), RTLD_NOW);
    if (library == nullptr) throw Error(std::string(dlerror()) + ". Install rclprof again.");
    return library;
  }

  void* find(const char* name) const {
    void* function = dlsym(library_, name);
    if (function == nullptr) throw Error(std::string(dlerror()) + ". Install rclprof again.");
    return function;
  }

  void* library_ = open();

 public:
// NOLINTBEGIN(bugprone-macro-parentheses): the argument is a name being declared
#define RCL_FUNCTION(name) \
  decltype(&rcl_##name) name = reinterpret_cast<decltype(&rcl_##name)>(find("rcl_" #name))
  // NOLINTEND(bugprone-macro-parentheses)
  RCL_FUNCTION(lock_init_as);
  RCL_FUNCTION(lock_destroy);
  RCL_FUNCTION(lock_get_stats);
  RCL_FUNCTION(execute);
  RCL_FUNCTION(execute_shared);
  RCL_FUNCTION(cond_wait);
  RCL_FUNCTION(cond_signal);
  RCL_FUNCTION(cond_broadcast);
#undef RCL_FUNCTION
};

class LibraryMonitor final : public Monitor {
 public:
  LibraryMonitor(const Librcl& librcl, const std::string& algorithm) : rcl_(librcl) {
    if (const int error = rcl_.lock_init_as(&lock_, 0, nullptr, algorithm.c_str()); error != 0) {
      throw Error("cannot make a lock with " + algorithm + ": " + std::strerror(error) + ".");
    }
  }
  ~LibraryMonitor() override { rcl_.lock_destroy(&lock_); }

  void* execute(Section section, void* context) override {
    return rcl_.execute(&lock_, section, context);
  }
  void* execute_shared(Section section, void* context) override {
    return rcl_.execute_shared(&lock_, section, context);
  }
  void wait(Condition condition) override { rcl_.cond_wait(&conditions_[condition], &lock_); }
  void wake(Condition condition, bool all) override {
    (all ? rcl_.cond_broadcast : rcl_.cond_signal)(&conditions_[condition]);
  }
  std::optional<double> delegated_share() override {
    rcl_lock_stats_t stats{};
    if (rcl_.lock_get_stats(&lock_, &stats) != 0 || stats.acquisitions == 0) return std::nullopt;
    return static_cast<double>(stats.delegated) / static_cast<double>(stats.acquisitions);
  }

 private:
  const Librcl rcl_;
  rcl_lock_t lock_{};
  alignas(2 * rcl::kCacheLine) rcl_cond_t conditions_[2] = {};
};

}  // namespace

std::unique_ptr<Monitor> make_monitor(const std::string& algorithm) {
  if (algorithm == kPlainPthread) return std::make_unique<PthreadMonitor>();
  static const Librcl librcl;
  return std::make_unique<LibraryMonitor>(librcl, rcl::format_choice(rcl::parse_choice(algorithm)));
}

std::unique_ptr<Lock> make_reader_writer_lock(const std::string& algorithm) {
  if (algorithm == kPlainPthread) return std::make_unique<PthreadRwlock>();
  return make_monitor(algorithm);
}

}  // namespace rclprof::bench
