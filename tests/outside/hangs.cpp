// Programs that hang, each in its own way, and some that only seem to. Each prints the id of the
// process to look at. All end by themselves within a minute.

#include <fcntl.h>
#include <link.h>
#include <sys/epoll.h>
#include <sys/file.h>
#include <sys/mman.h>
#include <sys/prctl.h>

#include <atomic>
#include <condition_variable>
#include <csignal>
#include <latch>

#include "tests/programs/harness/children.hpp"
#include "tests/programs/harness/time.hpp"

pthread_mutex_t accounts = PTHREAD_MUTEX_INITIALIZER;
pthread_mutex_t audit_log = PTHREAD_MUTEX_INITIALIZER;
pthread_rwlock_t settings = PTHREAD_RWLOCK_INITIALIZER;

namespace {

using namespace harness;

using Step = std::function<void()>;

void announce() { dprintf(STDOUT_FILENO, "%d\n", getpid()); }

void in_child(const Step& body) {
  if (fork() != 0) return;
  prctl(PR_SET_PDEATHSIG, SIGKILL);
  prctl(PR_SET_PTRACER, PR_SET_PTRACER_ANY);
  alarm(60);
  body();
  _exit(0);
}

void take_accounts() { lock(&accounts); }
void take_audit_log() { lock(&audit_log); }

/// Two threads each take one thing, and then want the other's.
void cross(const Step& one, const Step& other) {
  std::latch both(2);
  in_threads(2, [&](int index) {
    (index == 0 ? one : other)();
    both.arrive_and_wait();
    if (index == 0) announce();
    (index == 0 ? other : one)();
  });
}

void through_the_loader() {
  static std::latch both(2);
  const auto visit = [](dl_phdr_info*, std::size_t, void*) {
    both.arrive_and_wait();
    take_accounts();
    return 1;
  };
  in_threads(2, [&](int index) {
    if (index == 0) {
      take_accounts();
      both.arrive_and_wait();
      announce();
    }
    dl_iterate_phdr(visit, nullptr);
  });
}

void wait_after(const Step& taking) {
  taking();
  announce();
  take_accounts();
}

void inherited() {
  std::thread([] {
    take_accounts();
    pause();
  }).detach();
  wait_until([] { return pthread_mutex_trylock(&accounts) != 0 || (unlock(&accounts), false); });
  in_child([] { wait_after([] {}); });
  pause();
}

/// `take(index)` takes one of two things that two processes share.
void cross_processes(const std::function<void(int)>& take) {
  int ready[2];
  char byte = 0;
  CHECK(pipe(ready) == 0);
  take(0);
  in_child([&] {
    take(1);
    CHECK(write(ready[1], &byte, 1) == 1);
    take(0);
  });
  CHECK(read(ready[0], &byte, 1) == 1);
  announce();
  take(1);
}

void shared_mutexes() {
  auto* two = static_cast<pthread_mutex_t*>(mmap(
      nullptr, 2 * sizeof(accounts), PROT_READ | PROT_WRITE, MAP_SHARED | MAP_ANONYMOUS, -1, 0));
  pthread_mutexattr_t attributes;
  pthread_mutexattr_init(&attributes);
  pthread_mutexattr_setpshared(&attributes, PTHREAD_PROCESS_SHARED);
  pthread_mutex_init(&two[0], &attributes);
  pthread_mutexattr_setrobust(&attributes, PTHREAD_MUTEX_ROBUST);
  pthread_mutex_init(&two[1], &attributes);
  cross_processes([=](int index) { lock(&two[index]); });
}

void files() {
  cross_processes([](int index) {
    flock(open(index == 0 ? "one.lock" : "two.lock", O_CREAT | O_RDWR, 0600), LOCK_EX);
  });
}

void read_for_ever() {
  int ends[2];
  char byte = 0;
  CHECK(pipe(ends) == 0 && read(ends[0], &byte, 1) == 1);
}

void chain() {
  take_audit_log();
  std::latch held(1);
  std::thread([&] {
    take_accounts();
    held.count_down();
    take_audit_log();
  }).detach();
  held.wait();
  for (int index = 0; index < 5; ++index) std::thread(take_accounts).detach();
  announce();
  read_for_ever();
}

void upgrade() {
  pthread_rwlock_rdlock(&settings);
  std::thread(read_for_ever).detach();
  announce();
  pthread_rwlock_wrlock(&settings);
}

void spinlock() {
  pthread_spinlock_t spun = 0;
  pthread_spin_init(&spun, PTHREAD_PROCESS_PRIVATE);
  pthread_spin_lock(&spun);
  announce();
  pthread_spin_lock(&spun);
}

void wait_for_work() {
  static std::mutex mutex;
  static std::condition_variable work;
  std::unique_lock held(mutex);
  work.wait(held, [] { return false; });
}

void churn() {
  for (;;) {
    take_accounts();
    work_for(20us);
    unlock(&accounts);
    work_for(20us);
  }
}

/// It ends with status 1 if a call is interrupted.
void healthy() {
  for (long index = argument(0, 4); index > 0; --index) std::thread(wait_for_work).detach();
  for (int index = 0; index < 2; ++index) std::thread(churn).detach();
  announce();
  epoll_event event{};
  CHECK(epoll_wait(epoll_create1(0), &event, 1, -1) >= 0);
}

}  // namespace

int main(int argc, char** argv) {
  alarm(60);
  prctl(PR_SET_PTRACER, PR_SET_PTRACER_ANY);
  run_scenario(argc, argv,
               {{"mutexes", [] { cross(take_accounts, take_audit_log); }},
                {"rwlock", [] { cross(take_accounts, [] { pthread_rwlock_wrlock(&settings); }); }},
                {"stream", [] { cross(take_accounts, [] { flockfile(stderr); }); }},
                {"loader", through_the_loader},
                {"join",
                 [] {
                   take_accounts();
                   in_thread([] { wait_after([] {}); });
                 }},
                {"itself", [] { wait_after(take_accounts); }},
                {"exited", [] { wait_after([] { in_thread(take_accounts); }); }},
                {"inherited", inherited},
                {"shared", shared_mutexes},
                {"files", files},
                {"chain", chain},
                {"upgrade", upgrade},
                {"spinlock", spinlock},
                {"lost-wake-up",
                 [] {
                   announce();
                   in_thread(wait_for_work);
                 }},
                {"healthy", healthy}});
}
