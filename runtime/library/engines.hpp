#pragma once

// The engines that run the algorithms of runtime/algorithms/.

#include "runtime/algorithms/parts/thread.hpp"
#include "runtime/library/engine.hpp"

namespace rcl::library {

class Fiber;

/// What those engines keep for a thread.
struct EngineThread : algorithms::Thread {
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

/// For a thread whose lock has just left `engine`. If that has a server, the first to come moves to
/// the server's CPU.
void reclaim_cpu(const Engine& engine);

}  // namespace rcl::library
