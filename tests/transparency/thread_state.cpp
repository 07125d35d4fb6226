// What belongs to the calling thread is still its own inside a delegated section.

#include <sys/mman.h>

#include <cfenv>
#include <csetjmp>
#include <csignal>

#include "tests/programs/harness/children.hpp"
#include "tests/transparency/probe.hpp"

using namespace harness;

pthread_mutex_t probe_lock = PTHREAD_MUTEX_INITIALIZER;

namespace {

bool is_blocked(int signal) {
  sigset_t mask;
  CHECK(pthread_sigmask(SIG_BLOCK, nullptr, &mask) == 0);
  return sigismember(&mask, signal) == 1;
}

void change_mask(int how, int signal) {
  sigset_t only{};
  CHECK(sigaddset(&only, signal) == 0 && pthread_sigmask(how, &only, nullptr) == 0);
}

void signal_mask() {
  change_mask(SIG_BLOCK, SIGSYS);
  enter(&probe_lock);
  CHECK(is_blocked(SIGSYS) && !is_blocked(SIGUSR1));
  unlock(&probe_lock);
  enter(&probe_lock);
  change_mask(SIG_BLOCK, SIGUSR1);
  unlock(&probe_lock);
  CHECK(is_blocked(SIGSYS) && is_blocked(SIGUSR1) && !is_blocked(SIGUSR2));
}

/// `long double` raises the x87 unit's flags, and `double` those of SSE.
template <class Real>
void floating_point_flags(bool goes_home) {
  const volatile Real zero = 0;
  std::feclearexcept(FE_ALL_EXCEPT);
  [[maybe_unused]] volatile Real result = 1 / zero;
  CHECK(feenableexcept(FE_OVERFLOW) == 0);
  enter(&probe_lock);
  CHECK(std::fetestexcept(FE_DIVBYZERO | FE_INVALID) == FE_DIVBYZERO);
  CHECK(fedisableexcept(FE_OVERFLOW) == FE_OVERFLOW);
  std::feclearexcept(FE_DIVBYZERO);
  result = 0 / zero;
  if (goes_home) getppid();
  unlock(&probe_lock);
  CHECK(std::fetestexcept(FE_DIVBYZERO | FE_INVALID) == FE_INVALID && fegetexcept() == 0);
}

void floating_point() {
  for (const bool goes_home : {false, true}) {
    floating_point_flags<double>(goes_home);
    floating_point_flags<long double>(goes_home);
  }
}

std::jmp_buf landing;

OWN_FRAME void lock_and_jump() {
  enter(&probe_lock);
  std::longjmp(landing, 1);
}

void long_jump() {
  if (setjmp(landing) == 0) lock_and_jump();
  CHECK(pthread_mutex_trylock(&probe_lock) == EBUSY);
  unlock(&probe_lock);
  CHECK(!is_on_server());
}

void fork_in_section() {
  const pid_t parent = getpid();
  enter(&probe_lock);
  const pid_t child = fork();
  CHECK(allowed_cpus() == std::vector{kCpus.front()} && !is_blocked(SIGUSR1));
  unlock(&probe_lock);
  enter(&probe_lock);  // the child gets a server of its own
  unlock(&probe_lock);
  if (child == 0) _exit(getppid() == parent ? 0 : 1);
  expect_success(child);
}

void create_in_section() {
  const auto inherits = [](void*) -> void* {
    CHECK(allowed_cpus() == std::vector{kCpus.front()});
    CHECK(is_blocked(SIGUSR1) && !is_blocked(SIGUSR2) && std::fegetround() == FE_UPWARD);
    enter(&probe_lock);
    unlock(&probe_lock);
    return nullptr;
  };
  change_mask(SIG_BLOCK, SIGUSR1);
  std::fesetround(FE_UPWARD);
  pthread_t thread;
  enter(&probe_lock);
  CHECK(pthread_create(&thread, nullptr, inherits, nullptr) == 0);
  unlock(&probe_lock);
  CHECK(pthread_join(thread, nullptr) == 0);
}

std::atomic<long> progress;
std::atomic<int> handled;

void expect_section_stopped(int) {
  const long before = progress;
  work_for_ticks(200'000);
  CHECK(progress == before && !is_on_server());
  ++handled;
}

/// Has `send` signal this thread while its section spins, until `count` handlers have run.
template <class Send>
void signal_section(int count, const Send& send) {
  // A batch thread does not preempt the sender when it wakes, so the signals arrive together.
  const sched_param none{};
  CHECK(sched_setscheduler(0, SCHED_BATCH, &none) == 0);
  for (int round = 0; round < 4; ++round) {
    handled = 0;
    beside_section(
        &probe_lock, [&, target = pthread_self()] { send(target); },
        [&] {
          while (handled < count) ++progress;
        });
  }
}

void signals_together() {
  constexpr std::size_t kGuard = 64 * 1024;
  const std::size_t size = 2 * sysconf(_SC_MINSIGSTKSZ) + 4096;
  auto* memory = static_cast<char*>(
      mmap(nullptr, kGuard + size, PROT_READ | PROT_WRITE, MAP_PRIVATE | MAP_ANONYMOUS, -1, 0));
  const stack_t stack{memory + kGuard, 0, size};
  CHECK(mprotect(memory, kGuard, PROT_NONE) == 0 && sigaltstack(&stack, nullptr) == 0);
  for (const int flags : {0, SA_ONSTACK}) {
    struct sigaction action {};
    action.sa_handler = expect_section_stopped;
    action.sa_flags = flags;
    CHECK(sigaction(SIGUSR1, &action, nullptr) == 0 && sigaction(SIGUSR2, &action, nullptr) == 0);
    signal_section(2, [](pthread_t target) {
      pthread_kill(target, SIGUSR1);
      pthread_kill(target, SIGUSR2);
    });
    CHECK(!is_blocked(SIGUSR1) && !is_blocked(SIGUSR2));
  }
}

void queued_signals() {
  struct sigaction action {};
  action.sa_sigaction = [](int signal, siginfo_t* info, void*) {
    CHECK(info->si_code == SI_QUEUE && info->si_value.sival_int == handled);
    expect_section_stopped(signal);
  };
  action.sa_flags = SA_SIGINFO;
  CHECK(sigaction(SIGRTMIN, &action, nullptr) == 0);
  signal_section(8, [](pthread_t target) {
    for (int value = 0; value < 8; ++value) CHECK(pthread_sigqueue(target, SIGRTMIN, {value}) == 0);
  });
}

void system_v_handler() {
#pragma GCC diagnostic push
#pragma GCC diagnostic ignored "-Wdeprecated-declarations"
  CHECK(sigset(SIGUSR1, SIG_HOLD) == SIG_DFL && is_blocked(SIGUSR1));
  CHECK(sigset(SIGUSR1, expect_section_stopped) == SIG_HOLD);
  signal_section(1, [](pthread_t target) { pthread_kill(target, SIGUSR1); });
  CHECK(sigset(SIGUSR1, SIG_DFL) == expect_section_stopped);
#pragma GCC diagnostic pop
}

int* volatile nowhere;

OWN_FRAME void faulty_callee() { *nowhere = 1; }

OWN_FRAME void locking_caller() {
  enter(&probe_lock);
  faulty_callee();
  unlock(&probe_lock);
}

}  // namespace

int main(int argc, char** argv) {
  return run_probe(argc, argv,
                   {{"SectionHasItsThreadsSignalMask", signal_mask},
                    {"SectionHasItsThreadsFloatingPointFlags", floating_point},
                    {"SectionCanBeLeftByLongjmp", long_jump},
                    {"SectionCanFork", fork_in_section},
                    {"NewThreadInheritsFromTheSectionsThread", create_in_section},
                    {"SignalsThatArriveTogetherWaitForTheSection", signals_together},
                    {"QueuedSignalsKeepTheirOrder", queued_signals},
                    {"SystemVHandlerWaitsForTheSection", system_v_handler},
                    {"crash", locking_caller}});
}
