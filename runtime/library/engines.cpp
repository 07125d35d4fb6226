#include "runtime/library/engines.hpp"

#include <pthread.h>

#include <utility>

#include "runtime/library/fiber.hpp"

namespace rcl::library {

constinit thread_local EngineThread engine_thread{};

namespace {

void give_everything_back(void*) {
  engine_thread.exit_is_watched = false;  // later destructors may still run sections
  engine_thread.give_back_spares();
  engine_thread.reader.retire();
  if (Fiber* fiber = std::exchange(engine_thread.spare_fiber, nullptr)) fiber->give_back();
}

std::unique_ptr<Engine> engine_for(const Plan::Lock& entry, std::uint32_t server, bool guarded) {
  const algorithms::Descriptor& algorithm = describe(entry.algorithm);
  switch (algorithm.family) {
    case algorithms::Family::kInPlace:
      return make_in_place_engine(algorithm, entry.parameters);
    case algorithms::Family::kCombining:
      return make_combining_engine(algorithm, entry.parameters);
    case algorithms::Family::kSanl:
      return make_sanl_engine(entry.parameters);
    case algorithms::Family::kServer:
      return make_rcl_engine(server);
    case algorithms::Family::kAdaptive:
      return make_auto_engine(entry.parameters, server);
    case algorithms::Family::kReaderWriter:
      return make_reader_writer_engine(entry.algorithm, guarded);
    case algorithms::Family::kStandingAside:
      return make_standing_aside_engine(entry.algorithm, entry.parameters);
    case algorithms::Family::kPosix:
      break;
  }
  return make_posix_engine();
}

}  // namespace

void watch_engine_thread() {
  static pthread_key_t key;
  static const bool has_key = pthread_key_create(&key, give_everything_back) == 0;
  if (has_key) pthread_setspecific(key, &engine_thread);
  engine_thread.exit_is_watched = true;
}

std::unique_ptr<Engine> make_engine(const Plan::Lock& entry, std::uint32_t server, bool guarded) {
  std::unique_ptr<Engine> engine = engine_for(entry, server, guarded);
  if (guarded && kind_for(entry.algorithm) != LockKind::kRwlock)
    engine = make_guarded_engine(std::move(engine), entry.algorithm);
  if (entry.parameters.wake_order() == WakeOrder::kLifo) {
    engine->lifo_period = entry.parameters[Parameter::kFairnessPeriod];
  }
  return engine;
}

}  // namespace rcl::library
