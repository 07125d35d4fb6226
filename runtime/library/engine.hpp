#pragma once

// What one lock's algorithm implements. The rest of the library (the API, plans, condition
// variables, statistics) knows locks through this alone.

#include <rcl/rcl.h>

#include <atomic>
#include <cstddef>
#include <cstdint>
#include <memory>
#include <optional>

#include "runtime/plan/plan.hpp"
#include "runtime/statistics/statistics.hpp"

namespace rcl::library {

/// A count with one writer at a time, such as a lock's holder, and any readers.
class Counter {
 public:
  void add(std::uint64_t amount = 1) { value_.store(get() + amount, std::memory_order_relaxed); }
  std::uint64_t get() const { return value_.load(std::memory_order_relaxed); }

 private:
  std::atomic<std::uint64_t> value_{0};
};

using Counts = LockCounts;

/// A thread that has joined a condition variable's queue.
class Sleeper {
 public:
  /// Blocks until a signal or the deadline.
  virtual void sleep() noexcept = 0;

 protected:
  ~Sleeper() = default;
};

class Engine {
 public:
  /// May run as soon as the last section has ended, while the threads of earlier sections are
  /// still returning: so nothing may touch the engine after releasing the lock.
  virtual ~Engine() = default;

  /// Runs `section(context)` under the lock, on any thread, and returns its result. If `size` is
  /// not 0 the section may get a copy of that many bytes, which is then copied back. Sections
  /// never throw. They may block, and may execute sections of other locks.
  virtual void* execute(rcl_section_t section, void* context, std::size_t size) noexcept = 0;

  /// The same for a section that only reads.
  virtual void* execute_shared(rcl_section_t section, void* context) noexcept {
    return execute(section, context, 0);
  }

  /// Called by a section of this lock: releases the lock, calls `sleeper.sleep()` once on this
  /// thread, and takes the lock again. Other sections must be able to run meanwhile.
  virtual void release_and_wait(Sleeper& sleeper) noexcept = 0;

  /// From any thread, at any time.
  virtual Counts counts() const noexcept = 0;

  /// For engines that use a server, which is known by its index: see server_at().
  virtual std::optional<std::uint32_t> server() const noexcept { return std::nullopt; }
  virtual void move_to(std::uint32_t /*server*/) noexcept {}
  /// Whether the server's lock is held. Once it is not, no earlier section touches the engine.
  virtual bool is_held() const noexcept { return false; }

  /// In the child of a fork: forget the other threads. A lock that one of them held stays held.
  virtual void after_fork() noexcept {}

  /// If not 0, a condition wait joins the front of its queue, except once in this many times.
  std::uint32_t lifo_period = 0;
};

/// The engine for the algorithm and parameters of `entry`, which need not outlive the call.
/// `server` is the index of the server to use, if it uses one. Throws std::bad_alloc.
std::unique_ptr<Engine> make_engine(const Plan::Lock& entry, std::uint32_t server,
                                    bool guarded = false);

/// By algorithm.
std::span<const adaptive::GuardRecord> guard_records();

std::unique_ptr<Engine> make_posix_engine();
/// Runs sections in place if no CPU can be spared for a server.
std::unique_ptr<Engine> make_rcl_engine(std::uint32_t server);

/// If the calling thread is running a server, leaves that to another thread. Never needed for
/// progress, but before a long wait it spares the server's other locks a stall.
void before_blocking() noexcept;

}  // namespace rcl::library
