#pragma once

// The threads of one server (RCL thesis, section 4.1.2).
//
// At most one servicing thread is the scanner, which alone reads requests and takes locks. When its
// section waits, or stalls, it is relieved: it finishes that section as an ordinary lock holder,
// and a spare thread scans. The manager looks for stalls at a fixed period. The backup thread has
// the lowest priority, so it gets the CPU when the scanner blocks, and tells the manager at once.

#include <atomic>
#include <cstdint>

#include "runtime/library/engine.hpp"
#include "runtime/library/waiting.hpp"

namespace rcl::library {

class Pool;
class Server;

/// How long an unused thread stays, and so the longest that one can outlive the program's own.
inline constexpr timespec kIdleLimit{0, 200'000'000};

/// A servicing thread. Reused but never freed, so that the backup thread may always look.
///
/// The scanner stores `phase` and then loads `questioned`; the manager does the opposite, and pays
/// with membarrier() for the fence that both need. So one of them sees the other's store.
struct alignas(kCacheLine) Servicer {
  std::atomic<std::uint64_t> phase{0};  // odd in a section, where it touches nothing of the server
  std::atomic<bool> questioned{false};  // it must ask the pool whether it was relieved
  bool must_fence = true;               // there is no membarrier()
  bool relieved = false;                // guarded by the pool's lock
  int tid = 0;
  Pool* pool = nullptr;
  Servicer* next_unused = nullptr;

  /// The release store publishes the server's state to the manager, and so to a successor.
  void enter_section() {
    phase.store(phase.load(std::memory_order_relaxed) + 1, std::memory_order_release);
  }

  /// Whether this thread is still the scanner. If so it stays that until enter_section().
  bool leave_section();
};

/// Null on the program's own threads.
extern constinit thread_local Servicer* this_servicer;

class Pool {
 public:
  Pool(Server& server, int cpu, bool wants_realtime)
      : server_(server), cpu_(cpu), wants_realtime_(wants_realtime) {}

  /// Once, while the process has few threads: later it takes milliseconds.
  static void prepare_process();

  Server& server() const { return server_; }

  /// Has a thread become the scanner; there must be none. False if no thread can be made.
  bool call_scanner();
  /// For a section that is about to wait. Does nothing if its thread was already relieved.
  void step_down(Servicer& self);
  bool is_scanner(const Servicer& self);
  /// Tells the manager and the backup thread that the server has woken, or stopped.
  void announce();

  /// Sections whose threads were relieved.
  std::uint32_t detached() const { return detached_.load(std::memory_order_relaxed); }
  /// Those of them that may want the CPU.
  std::uint32_t active() const { return active_.load(std::memory_order_relaxed); }
  void set_dormant(bool dormant);

  bool realtime() const { return realtime_.load(std::memory_order_relaxed); }
  /// Priority 0 is the ordinary policy, and thread 0 is the caller.
  static bool set_priority(int tid, int priority);
  static constexpr int kScannerPriority = 1;
  static constexpr int kManagerPriority = 2;

  void add_stats(rcl_server_stats_t& stats) const;

 private:
  void adopt_thread(const char* name) const;
  void service();
  bool await_call(Servicer& self);
  void relieve(Servicer& scanner);

  // In manager.cpp.
  struct Sighting {
    Servicer* scanner = nullptr;  // null unless it was in a section
    std::uint64_t phase = 0;
    bool operator==(const Sighting&) const = default;
  };
  Sighting look() const;
  void manage();
  bool retire_manager();
  void take_over(Sighting stalled);
  void back_up(const std::atomic<bool>& dismissed);

  Server& server_;
  const int cpu_;
  const bool wants_realtime_;
  std::atomic<bool> realtime_{false};
  std::atomic<std::uint32_t> detached_{0};
  std::atomic<std::uint32_t> active_{0};

  alignas(kCacheLine) WordLock lock_;
  std::atomic<Servicer*> scanner_{nullptr};  // written under the lock
  FutexWord called_{0};                      // likewise: a spare thread is to become the scanner
  std::uint32_t spares_ = 0;                 // guarded by the lock, like the next two
  Servicer* unused_ = nullptr;
  bool managed_ = false;

  FutexWord announcements_{0};
  FutexWord alarm_{0};  // raised by the backup thread, lowered by the manager
  std::atomic<int> threads_{0};
  std::atomic<std::uint64_t> manager_wakeups_{0};
  std::atomic<std::uint64_t> takeovers_{0};
};

inline bool Servicer::leave_section() {
  const std::uint64_t next = phase.load(std::memory_order_relaxed) + 1;
  if (must_fence) [[unlikely]] {
    phase.exchange(next);
  } else {
    phase.store(next, std::memory_order_relaxed);
    std::atomic_signal_fence(std::memory_order_seq_cst);
  }
  return !questioned.load() || pool->is_scanner(*this);
}

/// While this lasts the calling thread sleeps, so its server need not leave it any CPU time.
class Dormant {
 public:
  Dormant() {
    before_blocking();
    if (this_servicer != nullptr) this_servicer->pool->set_dormant(true);
  }
  Dormant(const Dormant&) = delete;
  Dormant& operator=(const Dormant&) = delete;
  ~Dormant() {
    if (this_servicer != nullptr) this_servicer->pool->set_dormant(false);
  }
};

}  // namespace rcl::library
