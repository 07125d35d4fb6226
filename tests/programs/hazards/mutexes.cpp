// Every type of mutex, and the unusual ways of using one that POSIX allows.

#include <sys/mman.h>

#include <atomic>
#include <cerrno>
#include <vector>

#include "tests/programs/harness/children.hpp"
#include "tests/programs/harness/time.hpp"

using namespace harness;

/// Alone in a mapping, so that touching it after munmap is a fault.
struct Mapped {
  pthread_mutex_t mutex;
  long value;
};

static Mapped* map_object(int sharing) {
  void* page =
      mmap(nullptr, sizeof(Mapped), PROT_READ | PROT_WRITE, sharing | MAP_ANONYMOUS, -1, 0);
  CHECK(page != MAP_FAILED);
  return static_cast<Mapped*>(page);
}

OWN_FRAME Mapped* make_doomed_object() {
  Mapped* object = map_object(MAP_PRIVATE);
  CHECK(pthread_mutex_init(&object->mutex, nullptr) == 0);
  return object;
}

OWN_FRAME Mapped* make_shared_object() {
  pthread_mutexattr_t attributes;
  pthread_mutexattr_init(&attributes);
  CHECK(pthread_mutexattr_setpshared(&attributes, PTHREAD_PROCESS_SHARED) == 0);
  Mapped* object = map_object(MAP_SHARED);
  CHECK(pthread_mutex_init(&object->mutex, &attributes) == 0);
  return object;
}

OWN_FRAME std::vector<pthread_mutex_t> make_chain(int length) {
  std::vector<pthread_mutex_t> chain(length);
  for (pthread_mutex_t& link : chain) CHECK(pthread_mutex_init(&link, nullptr) == 0);
  return chain;
}

namespace {

void freed_after_unlock() {
  std::vector<Mapped*> objects(500);
  for (Mapped*& object : objects) object = make_doomed_object();
  pthread_barrier_t together;
  CHECK(pthread_barrier_init(&together, nullptr, 2) == 0);
  in_threads(2, [&](int) {
    for (Mapped* object : objects) {
      pthread_barrier_wait(&together);
      lock(&object->mutex);
      const bool last = ++object->value == 2;
      if (!last) work_for_ticks(100'000);
      unlock(&object->mutex);
      if (last) CHECK(pthread_mutex_destroy(&object->mutex) == 0 && munmap(object, 1) == 0);
    }
  });
  count_in_threads();
}

/// Hand over hand: each lock is released while a later one is held.
void out_of_order() {
  std::vector<pthread_mutex_t> chain = make_chain(4);
  in_threads(2, [&](int) {
    for (int round = 0; round < kRounds; ++round) {
      pthread_mutex_t* held = counted_mutex();
      lock(held);
      ++tally;
      for (pthread_mutex_t& link : chain) {
        lock(&link);
        unlock(held);
        held = &link;
      }
      unlock(held);
    }
  });
}

void deep_nesting() {
  std::vector<pthread_mutex_t> chain = make_chain(1000);
  in_threads(2, [&](int) {
    for (int round = 0; round < 5; ++round) {
      for (pthread_mutex_t& link : chain) lock(&link);
      count_sections(1);
      for (auto link = chain.rbegin(); link != chain.rend(); ++link) unlock(&*link);
    }
  });
  count_in_threads();
}

void give_counted_lock(int (*set)(pthread_mutexattr_t*, int), int value) {
  pthread_mutexattr_t attributes;
  pthread_mutexattr_init(&attributes);
  CHECK(set(&attributes, value) == 0);
  const int error = pthread_mutex_init(counted_mutex(), &attributes);
  if (error == ENOTSUP) skip("the kernel lacks this type of mutex");
  CHECK(error == 0);
}

void expect_held_by_another() {
  in_thread([] {
    CHECK(pthread_mutex_trylock(counted_mutex()) == EBUSY);
    CHECK(pthread_mutex_unlock(counted_mutex()) == EPERM);
  });
}

void recursive() {
  give_counted_lock(pthread_mutexattr_settype, PTHREAD_MUTEX_RECURSIVE);
  in_threads(2, [](int) {
    for (int round = 0; round < kRounds; ++round) {
      const Section outer;
      count_sections(1);
    }
  });
  const Section outer;
  count_sections(1);
  expect_held_by_another();
}

void error_checking() {
  give_counted_lock(pthread_mutexattr_settype, PTHREAD_MUTEX_ERRORCHECK);
  count_in_threads();
  CHECK(pthread_mutex_unlock(counted_mutex()) == EPERM);
  const Section section;
  CHECK(pthread_mutex_lock(counted_mutex()) == EDEADLK);
  expect_held_by_another();
}

void robust() {
  give_counted_lock(pthread_mutexattr_setrobust, PTHREAD_MUTEX_ROBUST);
  in_thread([] {
    lock(counted_mutex());
    ++tally;
  });
  CHECK(pthread_mutex_lock(counted_mutex()) == EOWNERDEAD);
  ++tally;
  CHECK(pthread_mutex_consistent(counted_mutex()) == 0);
  unlock(counted_mutex());
  count_in_threads();
}

void priority_inheriting() {
  give_counted_lock(pthread_mutexattr_setprotocol, PTHREAD_PRIO_INHERIT);
  count_in_threads();
  const Section section;
  // The kernel finds whom to boost in the lock word.
  CHECK(counted_mutex()->__data.__lock == gettid());
  expect_held_by_another();
}

void priority_protected() {
  give_counted_lock(pthread_mutexattr_setprotocol, PTHREAD_PRIO_PROTECT);
  const sched_param lowest{.sched_priority = 1};
  if (pthread_setschedparam(pthread_self(), SCHED_FIFO, &lowest) != 0) {
    skip("needs the right to real-time priorities");
  }
  count_sections(100);
}

void process_shared() {
  Mapped* object = make_shared_object();
  const auto add = [&] {
    for (int round = 0; round < kRounds; ++round) {
      lock(&object->mutex);
      const long before = object->value;
      work_for(1us);
      object->value = before + 1;
      unlock(&object->mutex);
    }
  };
  const pid_t child = fork_counted(add);
  add();
  expect_success(child);
  tally = object->value;
}

/// Runs `call` with a value in errno that no system call would put there.
template <class Call>
void expect_errno_kept(const Call& call) {
  constexpr int kMark = 12345;
  errno = kMark;
  std::atomic_signal_fence(std::memory_order_seq_cst);
  call();
  std::atomic_signal_fence(std::memory_order_seq_cst);
  CHECK(errno == kMark);
}

void keeps_errno() {
  const auto section = [] {
    expect_errno_kept([] { lock(counted_mutex()); });
    ++tally;
    expect_errno_kept([] { unlock(counted_mutex()); });
  };
  {
    expect_errno_kept([] { lock(counted_mutex()); });
    ++tally;
    const Rival rival(section);
    expect_errno_kept([] { unlock(counted_mutex()); });
  }
  in_threads(2, [&](int) {
    pthread_mutex_t fresh;
    expect_errno_kept([&] { pthread_mutex_init(&fresh, nullptr); });
    expect_errno_kept([&] { CHECK(pthread_mutex_trylock(&fresh) == 0); });
    expect_errno_kept([&] { CHECK(pthread_mutex_trylock(&fresh) == EBUSY); });
    expect_errno_kept([&] { unlock(&fresh); });
    expect_errno_kept([&] { pthread_mutex_destroy(&fresh); });
    for (int round = 0; round < kRounds; ++round) section();
  });
}

}  // namespace

int main(int argc, char** argv) {
  return run_counted(argc, argv,
                     {{"freed-after-unlock", freed_after_unlock},
                      {"out-of-order", out_of_order},
                      {"deep-nesting", deep_nesting},
                      {"recursive", recursive},
                      {"error-checking", error_checking},
                      {"robust", robust},
                      {"priority-inheriting", priority_inheriting},
                      {"priority-protected", priority_protected},
                      {"process-shared", process_shared},
                      {"errno", keeps_errno}});
}
