// Owns PAPI from start-up to shutdown, and counts instructions where the machine can.

#include <papi.h>

#include "tests/programs/harness/counted.hpp"

using namespace harness;

namespace {

void measure_sections() {
  CHECK(PAPI_register_thread() == PAPI_OK);
  int events = PAPI_NULL;
  CHECK(PAPI_create_eventset(&events) == PAPI_OK);
  const bool counting = PAPI_add_event(events, PAPI_TOT_INS) == PAPI_OK;
  if (counting) CHECK(PAPI_start(events) == PAPI_OK);
  const unsigned long self = PAPI_thread_id();
  long long instructions = 0;
  for (int round = 0; round < kRounds; ++round) {
    const Section section;
    CHECK(PAPI_thread_id() == self);
    const long long before = instructions;
    if (counting) CHECK(PAPI_read(events, &instructions) == PAPI_OK && instructions > before);
  }
  if (counting) CHECK(PAPI_stop(events, &instructions) == PAPI_OK);
  CHECK(PAPI_cleanup_eventset(events) == PAPI_OK && PAPI_destroy_eventset(&events) == PAPI_OK);
  CHECK(PAPI_unregister_thread() == PAPI_OK);
}

void measure() {
  count_in_threads();
  CHECK(PAPI_is_initialized() == PAPI_NOT_INITED);
  CHECK(PAPI_library_init(PAPI_VER_CURRENT) == PAPI_VER_CURRENT);
  CHECK(PAPI_thread_init(pthread_self) == PAPI_OK);
  in_threads(2, [](int) { measure_sections(); });
  PAPI_shutdown();
  count_in_threads();
}

}  // namespace

int main(int argc, char** argv) { return run_counted(argc, argv, {{"measure", measure}}); }
