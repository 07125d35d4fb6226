// Finds out for itself where its sections run, and checks that they cannot otherwise tell.
//
//   delegation SCENARIO CLIENT_CPU SERVER_CPU
//
// Its threads are pinned to CLIENT_CPU. It prints, as JSON, how many sections began on SERVER_CPU.

#include <unistd.h>

#include <cerrno>
#include <cfenv>
#include <cstdio>

#include "tests/programs/harness/cpu.hpp"
#include "tests/programs/harness/threads.hpp"

using namespace harness;

pthread_mutex_t probe_lock = PTHREAD_MUTEX_INITIALIZER;

namespace {

constexpr int kClients = 2;
constexpr int kRounds = 3000;

// Guarded by probe_lock.
long sections;
long on_server;

template <class Body>
OWN_FRAME void section(const Body& body) {
  static const long server_cpu = argument(1, -1);
  lock(&probe_lock);
  ++sections;
  if (executing_cpu() == server_cpu) ++on_server;
  body();
  unlock(&probe_lock);
}

/// Calls `round` again and again on each client, with a number that no other call gets.
void probe(void (*round)(int unique)) {
  in_threads(kClients, [&](int self) {
    const int cpu = static_cast<int>(argument(0, allowed_cpus().front()));
    pin_to(cpu);
    for (int index = 0; index < kRounds; ++index) {
      round(1000 + index * kClients + self);
      CHECK(executing_cpu() == cpu);
    }
  });
  CHECK(sections == kClients * kRounds);
  std::printf("{\"sections\": %ld, \"on_server\": %ld}\n", sections, on_server);
}

// Out of line, or the compiler would work out these addresses once, before the section.
OWN_FRAME int& error_number() { return errno; }
OWN_FRAME int& own_variable() {
  thread_local int value;
  return value;
}
OWN_FRAME pthread_t self() { return pthread_self(); }

void plain(int) {
  section([] {});
}

template <int& (*kVariable)()>
void variable(int unique) {
  kVariable() = unique;
  section([&] {
    CHECK(kVariable() == unique);
    kVariable() = -unique;
  });
  CHECK(kVariable() == -unique);
}

void thread_handle(int) {
  section([outside = self()] { CHECK(pthread_equal(self(), outside)); });
}

void thread_id(int) {
  section([outside = gettid()] { CHECK(gettid() == outside); });
}

/// Inside a handler, the section must see the exception in flight, and can throw its own.
void exception(int unique) {
  try {
    throw unique;
  } catch (int) {
    section([&] {
      try {
        throw;
      } catch (int caught) {
        CHECK(caught == unique);
      }
    });
  }
}

/// fegetround() reads the x87 unit's mode, and the division shows SSE's.
OWN_FRAME void expect_rounding(int mode) {
  constexpr double kThirdRoundedDown = 1.0 / 3.0;
  const volatile double three = 3.0;
  CHECK(std::fegetround() == mode);
  CHECK((1.0 / three > kThirdRoundedDown) == (mode == FE_UPWARD));
}

void rounding(int) {
  std::fesetround(FE_UPWARD);
  section([] {
    expect_rounding(FE_UPWARD);
    std::fesetround(FE_DOWNWARD);
  });
  expect_rounding(FE_DOWNWARD);
}

void condition_wait(int) {
  section([] {
    pthread_cond_t never = PTHREAD_COND_INITIALIZER;
    const timespec long_ago{};
    CHECK(pthread_cond_timedwait(&never, &probe_lock, &long_ago) == ETIMEDOUT);
  });
}

}  // namespace

int main(int argc, char** argv) {
  run_scenario(argc, argv,
               {{"plain", [] { probe(plain); }},
                {"errno", [] { probe(variable<error_number>); }},
                {"thread-local", [] { probe(variable<own_variable>); }},
                {"pthread-self", [] { probe(thread_handle); }},
                {"gettid", [] { probe(thread_id); }},
                {"exception", [] { probe(exception); }},
                {"rounding", [] { probe(rounding); }},
                {"condition-wait", [] { probe(condition_wait); }}});
}
