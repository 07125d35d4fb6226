// Locks of every origin. Each is taken a different number of times, by which tests recognise it.

#include <cstdint>
#include <cstdio>
#include <memory>
#include <mutex>

#include "tests/programs/harness/threads.hpp"

using namespace harness;

OWN_FRAME void deposit(std::mutex& mutex, int times) {
  for (int done = 0; done < times; ++done) const std::lock_guard held(mutex);
}

OWN_FRAME void withdraw(std::mutex& mutex, int times) {
  for (int done = 0; done < times; ++done) const std::unique_lock held(mutex);
}

/// Takes `mutex` `times` times in all. The first argument picks the thread and function that start.
static void use(std::mutex& mutex, int times) {
  const bool main_first = argument(0, 0) == 0;
  if (main_first) deposit(mutex, 1);
  in_thread([&] { withdraw(mutex, times - 1); });
  if (!main_first) deposit(mutex, 1);
}

namespace bank {

constexpr int kVaultLine = __LINE__ + 1;
std::mutex vault_lock;

struct Account {
  long balance = 0;
  std::mutex mutex;
};

struct Ledger {
  std::mutex debit_lock;
  long debits = 0;
  std::mutex credit_lock;
  long credits = 0;
};

constexpr int kBranchAccounts = 64;

constexpr int kInitLine = __LINE__ + 2;
OWN_FRAME void init_till(std::mutex& till) {
  CHECK(pthread_mutex_init(till.native_handle(), nullptr) == 0);
}

constexpr int kNewLine = __LINE__ + 2;
OWN_FRAME std::unique_ptr<Account> open_account() {
  auto account = std::make_unique<Account>();
  return account;
}

OWN_FRAME Ledger* open_ledger() { return new Ledger; }

OWN_FRAME Account* open_branch() { return new Account[kBranchAccounts]; }

OWN_FRAME void audit(int times) {
  std::mutex on_stack;
  use(on_stack, times);
}

}  // namespace bank

// Pairs of functions that put a lock at the same address, one after the other.

static std::uintptr_t address_of(const void* lock) {
  return reinterpret_cast<std::uintptr_t>(lock);
}

[[gnu::always_inline]] static inline std::uintptr_t rent_heap(int times) {
  auto* mutex = new std::mutex;
  const std::uintptr_t address = address_of(mutex);
  deposit(*mutex, times);
  delete mutex;
  return address;
}

[[gnu::always_inline]] static inline std::uintptr_t rent_stack(int times) {
  std::mutex mutex;
  deposit(mutex, times);
  const volatile std::uintptr_t address = address_of(&mutex);
  return address;
}

[[gnu::always_inline]] static inline void rent_storage(std::mutex& storage, int times) {
  CHECK(pthread_mutex_init(storage.native_handle(), nullptr) == 0);
  deposit(storage, times);
  CHECK(pthread_mutex_destroy(storage.native_handle()) == 0);
}

OWN_FRAME std::uintptr_t first_heap_tenant() { return rent_heap(11); }
OWN_FRAME std::uintptr_t second_heap_tenant() { return rent_heap(12); }
OWN_FRAME std::uintptr_t first_stack_tenant() { return rent_stack(21); }
OWN_FRAME std::uintptr_t second_stack_tenant() { return rent_stack(22); }
OWN_FRAME void first_initialised_tenant(std::mutex& storage) { rent_storage(storage, 31); }
OWN_FRAME void second_initialised_tenant(std::mutex& storage) { rent_storage(storage, 32); }

namespace {

/// Prints the source lines that a report should give.
void origins() {
  const auto till = std::make_unique<std::mutex>();
  bank::init_till(*till);
  use(*till, 101);
  use(bank::vault_lock, 102);
  use(bank::open_account()->mutex, 103);
  bank::audit(104);

  const std::unique_ptr<bank::Ledger> ledger(bank::open_ledger());
  const bool debits_first = argument(0, 0) == 0;
  if (debits_first) use(ledger->debit_lock, 105);
  use(ledger->credit_lock, 106);
  if (!debits_first) use(ledger->debit_lock, 105);

  const std::unique_ptr<bank::Account[]> branch(bank::open_branch());
  for (int index = 0; index < bank::kBranchAccounts; ++index) {
    use(branch[debits_first ? index : bank::kBranchAccounts - 1 - index].mutex, 10);
  }
  std::printf("{\"init\": %d, \"global\": %d, \"heap\": %d}\n", bank::kInitLine, bank::kVaultLine,
              bank::kNewLine);
}

void reused_addresses() {
  CHECK(first_heap_tenant() == second_heap_tenant());
  CHECK(first_stack_tenant() == second_stack_tenant());
  const auto storage = std::make_unique<std::mutex>();
  first_initialised_tenant(*storage);
  second_initialised_tenant(*storage);
}

/// Five locks from one site. The nth is taken 100 × n times, so the first never is.
void instances() {
  // The compiler must not know the number, or it unrolls the loop into five sites.
  std::vector<std::mutex> tills(argument(1, 5));
  for (std::mutex& till : tills) bank::init_till(till);
  int times = 0;
  for (std::mutex& till : tills) {
    if (times > 0) use(till, times);
    times += 100;
  }
}

}  // namespace

int main(int argc, char** argv) {
  run_scenario(
      argc, argv,
      {{"origins", origins}, {"reused-addresses", reused_addresses}, {"instances", instances}});
}
