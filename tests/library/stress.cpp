// Mixes nesting, condition waits, blocking, moves, signals and thread churn, and checks that no
// update is lost. The seed fixes what each thread does, though not how they interleave.
//
//   library_stress [SEED [SECONDS]]

#include <pthread.h>
#include <unistd.h>

#include <atomic>
#include <csignal>
#include <cstdio>
#include <cstdlib>
#include <random>
#include <rcl/rcl.hpp>
#include <thread>
#include <vector>

namespace {

using namespace std::chrono_literals;

constexpr unsigned kAccounts = 6;
constexpr int kWorkers = 8;
constexpr int kTokens = 2;

void require(bool condition, const char* promise) {
  if (condition) return;
  std::fprintf(stderr, "broken: %s\n", promise);
  std::abort();
}

/// Nothing but its lock orders the accesses, so that ThreadSanitizer checks the lock.
struct Account {
  rcl::Lock lock{"account"};
  volatile bool occupied = false;
  long updates = 0;
};
Account accounts[kAccounts];
std::atomic<long> expected[kAccounts];

rcl::Lock token_lock("tokens");
rcl::Condition token_returned;
int tokens = kTokens;

std::atomic<long> signals_taken{0};

class Worker {
 public:
  explicit Worker(unsigned seed) : random_(seed) {}

  void live() {
    mask_signal(SIG_UNBLOCK);
    for (unsigned steps = 1 + pick(300); steps > 0; --steps) step();
    mask_signal(SIG_BLOCK);
  }

  static void mask_signal(int how) {
    sigset_t one;
    sigemptyset(&one);
    sigaddset(&one, SIGUSR1);
    pthread_sigmask(how, &one, nullptr);
  }

 private:
  unsigned pick(unsigned choices) { return random_() % choices; }

  void step() {
    const unsigned dice = pick(100);
    if (dice < 80) {
      update(pick(kAccounts));
    } else if (dice < 88) {
      borrow_token();
    } else if (dice < 92) {
      accounts[pick(kAccounts)].lock.move_to(static_cast<int>(pick(2)));
    } else if (dice < 95) {
      kill(getpid(), SIGUSR1);
    } else if (dice < 98) {
      use_short_lived_lock();
    } else if (pick(4) == 0) {
      std::this_thread::sleep_for(1ms);
    }
  }

  /// Locks nest in ascending order, so plain mutexes would not deadlock.
  void update(unsigned index) {
    Account& account = accounts[index];
    account.lock.execute([this, &account, index] {
      require(!account.occupied, "sections of one lock exclude each other");
      account.occupied = true;
      const long before = account.updates;
      const unsigned dice = pick(1000);
      if (dice < 200 && index + 1 < kAccounts) update(index + 1 + pick(kAccounts - index - 1));
      if (dice % 200 == 1) std::this_thread::sleep_for(100us);
      if (dice % 200 == 2) borrow_token();
      account.updates = before + 1;
      account.occupied = false;
    });
    expected[index].fetch_add(1, std::memory_order_relaxed);
  }

  void borrow_token() {
    const bool timed = pick(2) == 0;
    const bool got = token_lock.execute([timed] {
      const auto available = [] { return tokens > 0; };
      if (!timed) token_returned.wait(token_lock, available);
      if (!token_returned.wait_for(token_lock, 50us, available)) return false;
      require(--tokens >= 0, "a wait ends with the lock held");
      return true;
    });
    if (!got) return;
    if (pick(4) == 0) std::this_thread::sleep_for(50us);
    token_lock.execute([] { ++tokens; });
    pick(4) == 0 ? token_returned.notify_all() : token_returned.notify_one();
  }

  /// Destroyed by whoever sees the last section end.
  static void use_short_lived_lock() {
    auto lock = std::make_unique<rcl::Lock>("short-lived");
    bool done = false;
    std::thread other([&done, lock = lock.get()] { lock->execute([&] { done = true; }); });
    while (!lock->execute([&] { return done; })) std::this_thread::sleep_for(10us);
    lock.reset();
    other.join();
  }

  std::minstd_rand random_;
};

}  // namespace

int main(int argc, char** argv) {
  const auto seed = static_cast<unsigned>(argc > 1 ? std::strtoul(argv[1], nullptr, 10) : 1);
  const std::chrono::duration<double> length(argc > 2 ? std::strtod(argv[2], nullptr) : 1);
  const auto end = std::chrono::steady_clock::now() + length;

  Worker::mask_signal(SIG_BLOCK);
  struct sigaction action {};  // without SA_RESTART, so that every sleep is interrupted
  action.sa_handler = [](int) { signals_taken.fetch_add(1, std::memory_order_relaxed); };
  sigaction(SIGUSR1, &action, nullptr);

  std::vector<std::thread> lineages;
  lineages.reserve(kWorkers);
  for (unsigned lineage = 0; lineage < kWorkers; ++lineage) {
    lineages.emplace_back([=] {
      std::mt19937 seeds(seed * kWorkers + lineage);
      do {
        std::thread([own = seeds()] { Worker(own).live(); }).join();
      } while (std::chrono::steady_clock::now() < end);
    });
  }
  for (std::thread& lineage : lineages) lineage.join();

  long sections = 0;
  long delegated = 0;
  for (unsigned index = 0; index < kAccounts; ++index) {
    const rcl_lock_stats_t stats = accounts[index].lock.stats();
    require(accounts[index].updates == expected[index], "no update is lost");
    require(static_cast<long>(stats.acquisitions) == expected[index], "each section is counted");
    sections += expected[index];
    delegated += static_cast<long>(stats.delegated);
  }
  require(tokens == kTokens, "every token comes back");
  std::printf("{\"seed\": %u, \"sections\": %ld, \"delegated\": %ld, \"signals\": %ld}\n", seed,
              sections, delegated, signals_taken.load());
}
