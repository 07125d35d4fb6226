#include "runtime/shim/lifo_waits.hpp"

#include "in_target/glibc/condition.hpp"
#include "in_target/glibc/real.hpp"
#include "in_target/glibc/thread.hpp"
#include "runtime/shim/delegation.hpp"

namespace rcl::shim {
namespace {

/// On its thread's stack. It sleeps on a semaphore of its own, which gives it glibc's clocks,
/// cancellation and EINTR.
struct Waiter {
  const void* object;
  pthread_mutex_t* mutex;     // of a condition wait
  std::atomic<Waiter*> next;  // guarded by the line's lock, like `chosen`
  bool chosen;
  sem_t turn;
};

constexpr unsigned kLines = 64;
struct Table {
  struct alignas(kCacheLine) {
    std::atomic<Waiter*> first;
  } lines[kLines];
};
constinit WipedOnFork<Table> table{};

unsigned index_of(const void* object) { return (scramble(address_of(object)) >> 32) % kLines; }

/// The waiters of the objects that share a hash, locked, the next to be woken first.
class Line {
 public:
  explicit Line(const void* object)
      : object_(object),
        first_(table.lines[index_of(object)].first),
        guard_(LockName{static_cast<unsigned>(LockName::kFirstStripe) + index_of(object)}) {}

  /// Now and then at the back, so that those who have waited long get their turn.
  void join(Waiter& waiter, Client& client, const Parameters& parameters) {
    sem_init(&waiter.turn, 0, 0);
    std::atomic<Waiter*>* place = &first_;
    if (client.thread.owes_fairness(parameters)) {
      while (*place != nullptr) place = &place->load()->next;
    }
    waiter.next.store(*place, std::memory_order_relaxed);
    *place = &waiter;
  }

  void remove(const Waiter& waiter) {
    std::atomic<Waiter*>* place = &first_;
    while (*place != nullptr && *place != &waiter) place = &place->load()->next;
    if (*place != nullptr) *place = waiter.next.load();  // else it joined before a fork
  }

  Waiter* first() const {
    Waiter* waiter = first_;
    while (waiter != nullptr && waiter->object != object_) waiter = waiter->next;
    return waiter;
  }

  /// The waiter may be gone as soon as it has its turn.
  static void choose(Waiter& waiter) {
    waiter.chosen = true;
    sem_post(&waiter.turn);
  }

  bool wake_first() {
    Waiter* waiter = first();
    if (waiter == nullptr) return false;
    remove(*waiter);
    choose(*waiter);
    return true;
  }

 private:
  const Inside inside_;
  const void* object_;
  std::atomic<Waiter*>& first_;
  const Guard guard_;
};

/// Returns 0 or an errno value, and keeps errno.
int take(sem_t* semaphore, Deadline deadline) {
  const int program_errno = errno;
  const int result = deadline.time != nullptr
                         ? real::sem_clockwait(semaphore, deadline.clock, deadline.time)
                         : real::sem_wait(semaphore);
  const int error = result == 0 ? 0 : errno;
  errno = program_errno;
  return error;
}

/// Leaves without using up a signal.
void withdraw(Waiter& waiter) {
  Line line(waiter.object);
  waiter.chosen ? static_cast<void>(line.wake_first()) : line.remove(waiter);
}

void cancel_condition_wait(void* waiter) {
  withdraw(*static_cast<Waiter*>(waiter));
  real::pthread_mutex_lock(static_cast<Waiter*>(waiter)->mutex);
}

void leave_semaphore(void* address) {
  const Waiter& waiter = *static_cast<Waiter*>(address);
  Line line(waiter.object);
  line.remove(waiter);
  if (Waiter* next = waiter.chosen ? line.first() : nullptr) Line::choose(*next);
}

/// Only the chosen waiter waits on the program's semaphore, and it chooses the next as it leaves.
/// So sem_post() is untouched, and still works from signal handlers and other processes.
int wait_on_semaphore(Client& client, sem_t* semaphore, Deadline deadline) {
  come_home(session::Homecoming::kSystemCall);
  Waiter waiter{semaphore};
  bool alone = false;
  {
    Line line(semaphore);
    waiter.chosen = alone = line.first() == nullptr;
    line.join(waiter, client, {});
  }
  _pthread_cleanup_buffer cleanup{};
  _pthread_cleanup_push(&cleanup, leave_semaphore, &waiter);
  int error = alone ? 0 : take(&waiter.turn, deadline);
  // Past its deadline, this still takes a unit if there is one.
  if (error != EINTR) error = take(semaphore, deadline);
  _pthread_cleanup_pop(&cleanup, 1);
  if (error == 0) return 0;
  errno = error;
  return -1;
}

template <class Usual>
int wait_as_planned(sem_t* semaphore, Deadline deadline, bool valid, const Usual& usual) {
  const bool wanted = valid && policy.ready && policy.plan.semaphore_order == WakeOrder::kLifo;
  Client* client = wanted ? current_client() : nullptr;
  if (client == nullptr) return usual();
  pthread_testcancel();
  if (const Inside keeps_errno; sem_trywait(semaphore) == 0) return 0;
  return wait_on_semaphore(*client, semaphore, deadline);
}

}  // namespace

bool arm_lifo_waits() { return table.arm(); }

bool waits_lifo(const pthread_cond_t* condition, pthread_mutex_t* mutex, Deadline deadline) {
  const session::FlatPlan::Lock* entry = policy.lifo_conditions ? entry_of_held(mutex) : nullptr;
  return entry != nullptr && entry->parameters.wake_order() == WakeOrder::kLifo &&
         !glibc::is_process_shared(condition) &&
         (deadline.time == nullptr || deadline.is_valid()) && current_client() != nullptr;
}

int wait_lifo(pthread_cond_t* condition, pthread_mutex_t* mutex, Deadline deadline) {
  Waiter waiter{condition, mutex};
  Line(condition).join(waiter, *this_client, entry_of_held(mutex)->parameters);
  if (const int error = real::pthread_mutex_unlock(mutex); error != 0) {
    withdraw(waiter);
    return error;
  }
  _pthread_cleanup_buffer cleanup{};
  _pthread_cleanup_push(&cleanup, cancel_condition_wait, &waiter);
  int error = EINTR;
  while (error == EINTR) error = take(&waiter.turn, deadline);
  _pthread_cleanup_pop(&cleanup, 0);
  if (error != 0) {
    Line line(condition);
    waiter.chosen ? static_cast<void>(error = 0) : line.remove(waiter);
  }
  real::pthread_mutex_lock(mutex);
  return error;
}

bool wake_lifo(const pthread_cond_t* condition, bool all) {
  // A waiter joins while it holds its mutex, which orders that before any signal meant for it.
  if (!policy.lifo_conditions || table.lines[index_of(condition)].first == nullptr ||
      inside_library) {
    return false;
  }
  Line line(condition);
  const bool woke = line.wake_first();
  for (bool more = woke && all; more;) more = line.wake_first();
  return woke;
}

}  // namespace rcl::shim

using namespace rcl;
using namespace rcl::shim;

RCL_HOOK int sem_wait(sem_t* semaphore) {
  return wait_as_planned(semaphore, kNoDeadline, true, [=] { return real::sem_wait(semaphore); });
}

RCL_HOOK int sem_clockwait(sem_t* semaphore, clockid_t clock, const timespec* time) {
  const Deadline deadline{clock, time};
  return wait_as_planned(semaphore, deadline, deadline.is_valid(),
                         [=] { return real::sem_clockwait(semaphore, clock, time); });
}

RCL_HOOK int sem_timedwait(sem_t* semaphore, const timespec* time) {
  const Deadline deadline{CLOCK_REALTIME, time};
  return wait_as_planned(semaphore, deadline, deadline.is_valid(),
                         [=] { return real::sem_timedwait(semaphore, time); });
}
