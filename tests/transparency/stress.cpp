// A seeded mixture of nesting, waits, signals, faults, forks and thread churn.
//
//   stress run SEED MILLISECONDS
//   stress late-evictions
//
// The seed fixes each thread's choices. The schedule is the machine's.

#include <sys/mman.h>

#include <array>
#include <atomic>
#include <cfenv>
#include <csignal>
#include <cstdio>
#include <filesystem>
#include <fstream>
#include <random>

#include "tests/programs/harness/children.hpp"
#include "tests/programs/harness/time.hpp"

using namespace harness;

namespace {

constexpr int kLanes = 6;  // each has one thread at a time
constexpr std::size_t kPage = 4096;

struct Account {
  pthread_mutex_t mutex;
  pthread_cond_t changed = PTHREAD_COND_INITIALIZER;
  pid_t holder = 0;
  long balance = 0;
};
std::array<Account, 4> accounts;  // locked in ascending order; the last is recursive
std::atomic<long> deposits;
std::array<std::atomic<pid_t>, kLanes> lanes;

thread_local pid_t own_tid;
thread_local std::atomic<long> progress;
thread_local char* volatile own_page;

void on_signal(int) {
  const long before = progress;
  work_for_ticks(3000);
  CHECK(progress == before && (own_tid == 0 || own_tid == gettid()));
}

void on_fault(int, siginfo_t* info, void*) {
  CHECK(info->si_addr == own_page && own_tid == gettid());
  CHECK(mprotect(own_page, kPage, PROT_READ | PROT_WRITE) == 0);
}

class Worker {
 public:
  explicit Worker(std::seed_seq seed) : random_(seed) {}

  void run() {
    own_page =
        static_cast<char*>(mmap(nullptr, kPage, PROT_NONE, MAP_PRIVATE | MAP_ANONYMOUS, -1, 0));
    const int rounding = one_in(2) ? FE_UPWARD : FE_DOWNWARD;
    std::fesetround(rounding);
    for (unsigned left = random_() % 1000; left > 0; --left) {
      section(random_() % accounts.size(), true);
      CHECK(std::fegetround() == rounding);
      if (one_in(50)) CHECK(mprotect(own_page, kPage, PROT_NONE) == 0);
      if (one_in(3000)) CHECK(setuid(getuid()) == 0);  // which stops the servers
      if (one_in(3000)) sleep_for(1ms);
    }
    sigset_t mask;
    CHECK(pthread_sigmask(SIG_BLOCK, nullptr, &mask) == 0 && sigisemptyset(&mask) == 1);
    munmap(own_page, kPage);
    deposits += deposited_;
  }

 private:
  bool one_in(unsigned count) { return random_() % count == 0; }

  void take(Account& account) {
    if (one_in(30) && pthread_mutex_trylock(&account.mutex) == 0) return;
    const int marker = errno = static_cast<int>(random_() % 1000);
    lock(&account.mutex);
    CHECK(errno == marker);
  }

  void deposit(Account& account) {
    CHECK(account.holder == 0);
    account.holder = own_tid;
    const long before = account.balance;
    for (unsigned steps = one_in(50) ? 5000 : 20; steps > 0; --steps) ++progress;
    misbehave();
    CHECK(account.holder == own_tid);
    account.balance = before + 1;
    account.holder = 0;
    ++deposited_;
  }

  void misbehave() {
    if (one_in(200)) CHECK(gettid() == own_tid);
    if (one_in(200)) *own_page = 1;
    if (one_in(2000)) sleep_for(200us);
    if (one_in(40'000)) work_for(30ms);
    if (one_in(20'000)) {
      const pid_t child = fork();
      if (child == 0) _exit(0);
      expect_success(child);
    }
  }

  void section(std::size_t index, bool outermost) {
    Account& account = accounts[index];
    take(account);
    deposit(account);
    if (one_in(10)) CHECK(pthread_cond_broadcast(&account.changed) == 0);
    if (outermost && one_in(100)) {
      const timespec soon = deadline_in(200us);
      pthread_cond_timedwait(&account.changed, &account.mutex, &soon);
      deposit(account);
    }
    const std::size_t next = std::min(index + 1, accounts.size() - 1);
    if (one_in(4)) section(next, false);
    const bool hand_over_hand = outermost && next != index && one_in(20);
    if (hand_over_hand) take(accounts[next]);
    unlock(&account.mutex);
    if (!hand_over_hand) return;
    deposit(accounts[next]);
    unlock(&accounts[next].mutex);
  }

  std::mt19937 random_;
  long deposited_ = 0;
};

OWN_FRAME void make_accounts() {
  pthread_mutexattr_t attributes;
  CHECK(pthread_mutexattr_init(&attributes) == 0);
  for (Account& account : accounts) {
    if (&account == &accounts.back())
      pthread_mutexattr_settype(&attributes, PTHREAD_MUTEX_RECURSIVE);
    CHECK(pthread_mutex_init(&account.mutex, &attributes) == 0);
  }
}

void install_handlers() {
  struct sigaction action {};
  action.sa_handler = on_signal;
  action.sa_flags = SA_RESTART;
  CHECK(sigaction(SIGUSR1, &action, nullptr) == 0 && sigaction(SIGUSR2, &action, nullptr) == 0);
  action.sa_sigaction = on_fault;
  action.sa_flags = SA_SIGINFO;
  CHECK(sigaction(SIGSEGV, &action, nullptr) == 0);
}

void run() {
  const long seed = argument(0, 1);
  const long duration_ms = argument(1, 1000);
  alarm(static_cast<unsigned>(duration_ms / 1000 + 100));
  make_accounts();
  install_handlers();
  const std::int64_t end = now_ns() + duration_ms * 1'000'000;
  in_threads(kLanes + 1, [&](long lane) {
    for (long turn = 0; now_ns() < end; ++turn) {
      if (lane == kLanes) {
        const pid_t target = lanes[turn % kLanes];
        tgkill(getpid(), target, SIGUSR1);
        if (turn % 5 == 0) tgkill(getpid(), target, SIGUSR2);
        sleep_for(100us);
        continue;
      }
      in_thread([&] {
        lanes[lane] = own_tid = gettid();
        Worker({seed, lane, turn}).run();
        lanes[lane] = 0;
      });
    }
  });
  long balance = 0;
  for (const Account& account : accounts) balance += account.balance;
  CHECK(balance == deposits);
  std::printf("deposits %ld\n", balance);
}

pid_t find_server() {
  for (const auto& task : std::filesystem::directory_iterator("/proc/self/task")) {
    std::string name;
    std::ifstream(task.path() / "comm") >> name;
    if (name == "rcl-server") return std::stoi(task.path().filename());
  }
  return 0;
}

/// Sends the server what a client sends to evict a section, just as sections make system calls.
void late_evictions() {
  make_accounts();
  std::atomic<bool> wanted = false;
  std::atomic<bool> sending = false;
  const std::int64_t end = now_ns() + 1'000'000'000;
  std::thread sender([&] {
    for (pid_t server = 0; now_ns() < end; sched_yield()) {
      if (server == 0) server = find_server();
      if (!wanted.exchange(false)) continue;
      sending = true;
      if (server != 0) tgkill(getpid(), server, SIGSYS);
    }
  });
  const pid_t self = gettid();
  std::minstd_rand random;
  for (long round = 0; now_ns() < end; ++round) {
    lock(&accounts[0].mutex);
    if (round % 20 == 19) {  // rarely enough for the sections to stay delegated
      sending = false;
      wanted = true;
      for (int spins = 0; !sending && spins < 10'000; ++spins) __builtin_ia32_pause();
      work_for_ticks(static_cast<long>(random() % 6000));
      CHECK(gettid() == self);
    }
    unlock(&accounts[0].mutex);
  }
  sender.join();
}

}  // namespace

int main(int argc, char** argv) {
  run_scenario(argc, argv, {{"run", run}, {"late-evictions", late_evictions}});
}
