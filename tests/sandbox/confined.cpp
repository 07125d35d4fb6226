// confined SCENARIO FILTER [COMMAND...]: a program that sandboxes itself. Each scenario locks
// `tally_lock` kTotal times, and prints "ok".

#include <dlfcn.h>
#include <linux/seccomp.h>
#include <sys/mman.h>
#include <sys/prctl.h>
#include <sys/time.h>
#include <sys/wait.h>
#include <unistd.h>

#include <atomic>
#include <csignal>
#include <cstdlib>

#include "in_target/arch/system_call.hpp"
#include "tests/programs/harness/threads.hpp"
#include "tests/sandbox/filters.hpp"

using namespace harness;

pthread_mutex_t tally_lock = PTHREAD_MUTEX_INITIALIZER;

namespace {

constexpr int kThreads = 4;
constexpr int kEach = 30'000;
constexpr int kTotal = kThreads * kEach;

char** arguments;
std::vector<sock_filter> rules;
sock_fprog filter;
int tally = 0;  // guarded by tally_lock

void count(int times) {
  for (int i = 0; i < times; ++i) {
    lock(&tally_lock);
    ++tally;
    unlock(&tally_lock);
  }
}

void count_in_threads(int each = kEach) {
  in_threads(kThreads, [=](int) { count(each); });
}

void say_ok() {
  CHECK(tally == kTotal);
  CHECK(write(STDOUT_FILENO, "ok\n", 3) == 3);
}

void install() {
  if (prctl(PR_SET_SECCOMP, SECCOMP_MODE_FILTER, &filter) != 0) skip("needs seccomp filters");
}

void install_on_all_threads() {
  CHECK(syscall(SYS_seccomp, SECCOMP_SET_MODE_FILTER, SECCOMP_FILTER_FLAG_TSYNC, &filter) == 0);
}

void unconfined() {
  count_in_threads();
  say_ok();
}

void by_prctl() {
  install();
  unconfined();
}

void by_syscall() {
  CHECK(syscall(SYS_prctl, PR_SET_SECCOMP, SECCOMP_MODE_FILTER, &filter) == 0);
  unconfined();
}

/// With a filter of the library's making, which kills for getrusage.
void by_libseccomp() {
  void* library = dlopen("libseccomp.so.2", RTLD_NOW);
  if (library == nullptr) skip("needs libseccomp");
  const auto start = reinterpret_cast<void* (*)(unsigned)>(dlsym(library, "seccomp_init"));
  const auto add = reinterpret_cast<int (*)(void*, unsigned, int, unsigned, ...)>(
      dlsym(library, "seccomp_rule_add"));
  const auto load = reinterpret_cast<int (*)(void*)>(dlsym(library, "seccomp_load"));
  void* context = start(SECCOMP_RET_ALLOW);
  for (const int number : {SYS_getrusage, SYS_sched_setaffinity, SYS_sched_yield}) {
    CHECK(add(context, SECCOMP_RET_KILL_PROCESS, number, 0) == 0);
  }
  CHECK(load(context) == 0);
  unconfined();
}

/// The filter arrives while other threads lock, take signals and make system calls in sections.
void in_mid_flight() {
  static std::atomic<int> finished;
  CHECK(signal(SIGALRM, [](int) {}) != SIG_ERR);
  const itimerval often{{0, 500}, {0, 500}};
  CHECK(setitimer(ITIMER_REAL, &often, nullptr) == 0);
  static pthread_barrier_t start;
  pthread_barrier_init(&start, nullptr, kThreads);
  in_threads(kThreads, [](int thread) {
    pthread_barrier_wait(&start);
    for (int i = 0; i < kEach; ++i) {
      lock(&tally_lock);
      ++tally;
      if (i % 512 == 0) CHECK(write(STDOUT_FILENO, "", 0) == 0);
      unlock(&tally_lock);
      if (i == kEach / 3 && thread == 0) install_on_all_threads();
    }
    if (++finished < kThreads) pthread_barrier_wait(&start);  // for good: an exit needs more calls
    say_ok();
    _exit(0);
  });
}

/// From inside a section, which may be running on a server.
void in_section() {
  count_in_threads(kEach / 2);
  lock(&tally_lock);
  ++tally;
  install();
  unlock(&tally_lock);
  count(kTotal / 2 - 1);
  say_ok();
}

void then_fork() {
  install();
  const pid_t child = fork();
  if (child == 0) return unconfined();
  int status = -1;
  CHECK(waitpid(child, &status, 0) == child && status == 0);
}

/// Locks that are first seen under the filter need memory and records.
void then_new_locks() {
  static pthread_mutex_t fresh[3000];
  install();
  for (pthread_mutex_t& mutex : fresh) {
    CHECK(pthread_mutex_init(&mutex, nullptr) == 0);
    lock(&mutex);
    unlock(&mutex);
  }
  count(kTotal);
  say_ok();
}

void strict_mode() {
  count(kTotal / 2);
  if (prctl(PR_SET_SECCOMP, SECCOMP_MODE_STRICT) != 0) skip("is under a filter already");
  count(kTotal / 2);
  say_ok();
  syscall(SYS_exit, 0);
}

void without_timer() {
  CHECK(prctl(PR_SET_TSC, PR_TSC_SIGSEGV) == 0);
  unconfined();
}

/// As programs do to learn what the kernel supports.
void failed_attempts() {
  void* nowhere = mmap(nullptr, 1, PROT_NONE, MAP_PRIVATE | MAP_ANONYMOUS, -1, 0);
  const sock_fprog unreadable{1, static_cast<sock_filter*>(nowhere)};
  const void* const addresses[] = {nullptr, nowhere, &unreadable};
  for (const void* address : addresses) {
    CHECK(prctl(PR_SET_SECCOMP, SECCOMP_MODE_FILTER, address) == -1 && errno == EFAULT);
  }
  CHECK(syscall(SYS_seccomp, SECCOMP_SET_MODE_STRICT, 1, nullptr) == -1 && errno == EINVAL);
  constexpr unsigned kUnknownFlag = 1U << 30;
  CHECK(syscall(SYS_seccomp, SECCOMP_SET_MODE_FILTER, kUnknownFlag, &filter) == -1);
  CHECK(errno == EINVAL);
  unconfined();
}

/// The program's own forbidden call must still be its end.
void trespass() {
  count_in_threads();
  rules.back().k = SECCOMP_RET_TRAP;
  install();
  getppid();
  say_ok();
}

void then_exec() {
  install();
  execv(arguments[3], arguments + 3);
  CHECK(false);
}

void unseen_then_exec() {
  CHECK(rcl::unchecked_system_call(SYS_seccomp, SECCOMP_SET_MODE_FILTER, 0, &filter) == 0);
  execv(arguments[3], arguments + 3);
  CHECK(false);
}

}  // namespace

int main(int argc, char** argv) {
  arguments = argv;
  if (argc > 2) {
    rules = filter_named(argv[2]);
    filter = {static_cast<unsigned short>(rules.size()), rules.data()};
    CHECK(prctl(PR_SET_NO_NEW_PRIVS, 1, 0, 0, 0) == 0);
  }
  run_scenario(argc, argv,
               {{"Unconfined", unconfined},
                {"ByPrctl", by_prctl},
                {"BySyscall", by_syscall},
                {"ByLibseccomp", by_libseccomp},
                {"InMidFlight", in_mid_flight},
                {"InSection", in_section},
                {"ThenFork", then_fork},
                {"ThenNewLocks", then_new_locks},
                {"StrictMode", strict_mode},
                {"WithoutTimer", without_timer},
                {"FailedAttempts", failed_attempts},
                {"Trespass", trespass},
                {"ThenExec", then_exec},
                {"UnseenThenExec", unseen_then_exec}});
}
