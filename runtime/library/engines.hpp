#pragma once

// The engines that run the algorithms of runtime/algorithms/.

#include "runtime/algorithms/parts/standing_aside.hpp"
#include "runtime/algorithms/parts/thread.hpp"
#include "runtime/algorithms/rwlocks/reader.hpp"
#include "runtime/library/engine.hpp"

namespace rcl::library {

class Fiber;

/// What those engines keep for a thread.
struct EngineThread : algorithms::Thread {
  algorithms::rwlocks::Reader reader;
  algorithms::standing_aside::Waiter waiter;
  Fiber* spare_fiber;
  bool exit_is_watched;
};

[[gnu::visibility("hidden")]] extern constinit thread_local EngineThread engine_thread;

/// Has what the thread keeps given back when it ends.
void watch_engine_thread();

inline EngineThread& this_engine_thread() {
  if (!engine_thread.exit_is_watched) [[unlikely]] {
    watch_engine_thread();
  }
  return engine_thread;
}

/// The descriptor must outlive the engine.
std::unique_ptr<Engine> make_in_place_engine(const algorithms::Descriptor& algorithm,
                                             const Parameters& parameters);
std::unique_ptr<Engine> make_combining_engine(const algorithms::Descriptor& algorithm,
                                              const Parameters& parameters);
std::unique_ptr<Engine> make_sanl_engine(const Parameters& parameters);
std::unique_ptr<Engine> make_auto_engine(const Parameters& parameters, std::uint32_t server);
std::unique_ptr<Engine> make_standing_aside_engine(Algorithm algorithm,
                                                   const Parameters& parameters);
/// It guards itself, because a mutex could not stand in for it.
std::unique_ptr<Engine> make_reader_writer_engine(Algorithm algorithm, bool guarded);

/// `planned`, which is of that algorithm, or a mutex while the algorithm's guard has stepped down.
std::unique_ptr<Engine> make_guarded_engine(std::unique_ptr<Engine> planned, Algorithm algorithm);
/// Counts a section of an algorithm without a server, and returns whether its guard is for it.
bool guard_allows(Algorithm algorithm);
void reset_guard_after_fork(Algorithm algorithm);

/// For a thread whose lock has just left `engine`. If that has a server, the first to come moves to
/// the server's CPU.
void reclaim_cpu(const Engine& engine);

}  // namespace rcl::library
