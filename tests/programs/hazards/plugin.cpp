// Built twice, with different names for PLUGIN_LOCK and PLUGIN_FACTORY. The two have the same
// layout, so one is likely to be loaded where the other was.

#include <memory>

#include "tests/programs/harness/counted.hpp"

pthread_mutex_t PLUGIN_LOCK = PTHREAD_MUTEX_INITIALIZER;

OWN_FRAME void PLUGIN_FACTORY(pthread_mutex_t* mutex) {
  CHECK(pthread_mutex_init(mutex, nullptr) == 0);
}

extern "C" void use_plugin() {
  const auto made = std::make_unique<pthread_mutex_t>();
  PLUGIN_FACTORY(made.get());
  for (pthread_mutex_t* mutex : {&PLUGIN_LOCK, made.get()}) {
    harness::lock(mutex);
    harness::unlock(mutex);
  }
  CHECK(pthread_mutex_destroy(made.get()) == 0);
}

[[gnu::constructor]] static void start() { harness::count_sections(10); }
