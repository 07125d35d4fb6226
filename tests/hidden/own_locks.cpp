// Locks that programs make for themselves, and waits that only look like them.

#include <fcntl.h>
#include <linux/futex.h>
#include <poll.h>
#include <semaphore.h>
#include <sys/file.h>
#include <sys/syscall.h>
#include <unistd.h>

#include <barrier>
#include <climits>
#include <condition_variable>
#include <deque>
#include <mutex>
#include <semaphore>
#include <utility>

#include "tests/hidden/contest.hpp"

using namespace harness;

namespace {

// The classes have names that say nothing, and are inlined, so only their behaviour gives them
// away.

INLINED void sleep_on(std::atomic<int>& word, int expected) {
  syscall(SYS_futex, &word, FUTEX_WAIT_PRIVATE, expected, nullptr);
}
INLINED void rouse(std::atomic<int>& word, int count = 1) {
  syscall(SYS_futex, &word, FUTEX_WAKE_PRIVATE, count);
}

struct ThreeStates {
  INLINED void get() {
    int free = 0;
    if (word.compare_exchange_strong(free, 1)) return;
    while (word.exchange(2) != 0) sleep_on(word, 2);
  }
  INLINED void put() {
    if (word.exchange(0) == 2) rouse(word);
  }
  std::atomic<int> word = 0;
};

/// Each waiter sleeps on a word of its own, and is handed the lock.
struct HandedOver {
  INLINED void get() {
    std::atomic<int> mine = 0;
    {
      const std::lock_guard held(guard);
      if (!std::exchange(taken, true)) return;
      queue.push_back(&mine);
    }
    while (mine == 0) sleep_on(mine, 0);
  }
  INLINED void put() {
    std::unique_lock held(guard);
    taken = !queue.empty();
    if (!taken) return;
    std::atomic<int>& next = *queue.front();
    queue.pop_front();
    held.unlock();
    next = 1;
    rouse(next);
  }
  std::mutex guard;
  bool taken = false;
  std::deque<std::atomic<int>*> queue;
};

/// Like ThreeStates, but without the C library.
struct Unhooked {
  INLINED void call(long operation, long value) {
    long number = SYS_futex;
    register long limit asm("r10") = 0;
    asm volatile("syscall"
                 : "+a"(number)
                 : "D"(&word), "S"(operation), "d"(value), "r"(limit)
                 : "rcx", "r11", "memory");
  }
  INLINED void get() {
    while (word.exchange(2) != 0) call(FUTEX_WAIT_PRIVATE, 2);
  }
  INLINED void put() {
    word = 0;
    call(FUTEX_WAKE_PRIVATE, 1);
  }
  std::atomic<int> word = 0;
};

struct StandardCount {
  INLINED void get() { permits.acquire(); }
  INLINED void put() { permits.release(); }
  std::binary_semaphore permits{1};
};

struct Flagged {
  INLINED void get() {
    while (flag.test_and_set()) flag.wait(true);
  }
  INLINED void put() {
    flag.clear();
    flag.notify_one();
  }
  std::atomic_flag flag;
};

struct PosixCount {
  PosixCount() { CHECK(sem_init(&permits, 0, 1) == 0); }
  INLINED void get() { CHECK(sem_wait(&permits) == 0); }
  INLINED void put() { CHECK(sem_post(&permits) == 0); }
  sem_t permits{};
};

struct Signalled {
  INLINED void get() {
    std::unique_lock held(guard);
    while (busy) changed.wait(held);
    busy = true;
  }
  INLINED void put() {
    const std::lock_guard held(guard);
    busy = false;
    changed.notify_one();
  }
  std::mutex guard;
  std::condition_variable changed;
  bool busy = false;
};

int own_descriptor() {
  thread_local const int fd = open("ledger", O_RDWR | O_CREAT, 0600);
  return fd;
}

struct WholeFile {
  INLINED static void get() { CHECK(flock(own_descriptor(), LOCK_EX) == 0); }
  INLINED static void put() { CHECK(flock(own_descriptor(), LOCK_UN) == 0); }
};

struct FileRange {
  INLINED static void set(short type) {
    struct flock range {};
    range.l_type = type;
    CHECK(fcntl(own_descriptor(), F_OFD_SETLKW, &range) == 0);
  }
  INLINED static void get() { set(F_WRLCK); }
  INLINED static void put() { set(F_UNLCK); }
};

template <auto kBetweenTries>
struct Exchanged {
  INLINED void get() {
    while (busy.exchange(true, std::memory_order_acquire)) kBetweenTries();
  }
  INLINED void put() { busy.store(false, std::memory_order_release); }
  std::atomic<bool> busy = false;
};
INLINED void do_nothing() {}
INLINED void relax() { __builtin_ia32_pause(); }
INLINED void give_way() { sched_yield(); }
INLINED void nap() { usleep(20); }

struct Watched {
  INLINED void get() {
    while (busy.exchange(1, std::memory_order_acquire) != 0) {
      while (busy.load(std::memory_order_relaxed) != 0) {
      }
    }
  }
  INLINED void put() { busy.store(0, std::memory_order_release); }
  std::atomic<int> busy = 0;
};

struct Numbered {
  INLINED void get() {
    const unsigned mine = next.fetch_add(1);
    while (serving.load(std::memory_order_acquire) != mine) relax();
  }
  INLINED void put() {
    serving.store(serving.load(std::memory_order_relaxed) + 1, std::memory_order_release);
  }
  std::atomic<unsigned> next = 0;
  std::atomic<unsigned> serving = 0;
};

// None of what follows is contention.

constexpr int kWorkers = 4;
constexpr int kJobs = 60;

/// One thread hands out a job now and then, and a last one to each worker.
template <class Take, class Give>
void feed_pool(const Take& take, const Give& give) {
  std::atomic<int> taken = 0;
  in_threads(kWorkers + 1, [&](int thread) {
    for (int job = 0; thread == 0 && job < kJobs + kWorkers; ++job) {
      work_for(job < kJobs ? 4ms : 0ms);
      give();
    }
    while (thread != 0) {
      take();
      if (++taken > kJobs) return;
    }
  });
}

template <class Count>
void pool_on() {
  Count count;
  count.get();
  feed_pool([&] { count.get(); }, [&] { count.put(); });
}

struct ManyPermits {
  void get() { permits.acquire(); }
  void put() { permits.release(); }
  std::counting_semaphore<> permits{1};
};

struct FutexCount {
  void get() {
    for (int seen = count; seen == 0 || !count.compare_exchange_weak(seen, seen - 1);
         seen = count) {
      if (seen == 0) sleep_on(count, 0);
    }
  }
  void put() {
    ++count;
    rouse(count);
  }
  std::atomic<int> count = 1;
};

/// Its one condition variable is signalled by both sides, in sections of their own.
struct ChattyCount {
  void get() {
    std::unique_lock held(guard);
    changed.wait(held, [this] { return count > 0; });
    --count;
    held.unlock();
    held.lock();
    changed.notify_all();
  }
  void put() {
    const std::lock_guard held(guard);
    ++count;
    changed.notify_all();
  }
  std::mutex guard;
  std::condition_variable changed;
  int count = 1;
};

/// Its workers sleep between tries, as a lock's waiters may.
struct PolledCount {
  INLINED void get() {
    for (int seen = count; seen == 0 || !count.compare_exchange_weak(seen, seen - 1); seen = count)
      usleep(500);
  }
  void put() { ++count; }
  std::atomic<int> count = 1;
};

/// Six wait for good, and one works.
void parked_without_hooks() {
  Unhooked parking;
  in_threads(7, [&](int thread) {
    while (thread != 0 && parking.word == 0) parking.call(FUTEX_WAIT_PRIVATE, 0);
    if (thread != 0) return;
    work_for(kContestLength);
    parking.word = 1;
    parking.call(FUTEX_WAKE_PRIVATE, INT_MAX);
  });
}

/// The workers take turns to be the one that waits for a client.
void leader_and_followers() {
  ThreeStates leader;
  contest(
      [&](int) {
        leader.get();
        poll(nullptr, 0, 5);
        leader.put();
        work_for(200us);
        return 0;
      },
      kWorkers);
}

void uneven_phases() {
  std::barrier phase(2);
  in_threads(2, [&](int thread) {
    for (int round = 0; round < 200; ++round) {
      work_for(round % 2 == thread ? 1ms : 100us);
      phase.arrive_and_wait();
    }
  });
}

/// Each thread does little but take a spinlock of its own.
template <class Thing>
void private_spinlocks() {
  contest([](int) {
    thread_local Thing own;
    thread_local volatile long count = 0;
    for (int repeat = 0; repeat < 10'000; ++repeat) {
      own.get();
      count = count + 1;
      own.put();
    }
    return 0;
  });
}

void counting_until_told() {
  std::atomic<bool> stop = false;
  in_threads(2, [&](int thread) {
    if (thread == 0) sleep_for(kContestLength);
    if (thread == 0) stop = true;
    long count = 0;
    while (!stop.load(std::memory_order_relaxed)) ++count;
    CHECK(count >= 0);
    asm volatile("" : : "r"(count));
  });
}

/// Three threads in three states, for the time budget: one runs, one sleeps, one reads a pipe.
void three_states() {
  int ends[2];
  CHECK(pipe(ends) == 0);
  in_threads(3, [&](int thread) {
    char byte = 0;
    if (thread == 0) work_for(kContestLength);
    if (thread == 0) CHECK(write(ends[1], &byte, 1) == 1);
    if (thread == 1) poll(nullptr, 0, kContestLength.count());
    if (thread == 2) CHECK(read(ends[0], &byte, 1) == 1);
  });
}

void computing() {
  const std::int64_t end = now_ns() + 2 * std::chrono::nanoseconds(kContestLength).count();
  in_threads(static_cast<int>(argument(0, 1)),
             [=](int) { work_for(std::chrono::nanoseconds(end - now_ns())); });
}

}  // namespace

int main(int argc, char** argv) {
  run_scenario(argc, argv,
               {{"futex", contend_for<ThreeStates>},
                {"queue", contend_for<HandedOver>},
                {"unhooked", contend_for<Unhooked>},
                {"std-semaphore", contend_for<StandardCount>},
                {"atomic-wait", contend_for<Flagged>},
                {"semaphore", contend_for<PosixCount>},
                {"condition", contend_for<Signalled>},
                {"flock", contend_for<WholeFile>},
                {"fcntl", contend_for<FileRange>},
                {"spin", contend_for<Exchanged<do_nothing>>},
                {"spin-pause", contend_for<Exchanged<relax>>},
                {"spin-yield", contend_for<Exchanged<give_way>>},
                {"spin-sleep", contend_for<Exchanged<nap>>},
                {"spin-watch", contend_for<Watched>},
                {"spin-ticket", contend_for<Numbered>},
                {"futex-pool", pool_on<FutexCount>},
                {"semaphore-pool", pool_on<PosixCount>},
                {"std-semaphore-pool", pool_on<ManyPermits>},
                {"condition-pool", pool_on<ChattyCount>},
                {"polling-pool", pool_on<PolledCount>},
                {"parked", parked_without_hooks},
                {"leader", leader_and_followers},
                {"phases", uneven_phases},
                {"private-spin", private_spinlocks<Exchanged<relax>>},
                {"private-watch", private_spinlocks<Watched>},
                {"counting", counting_until_told},
                {"three-states", three_states},
                {"computing", computing}});
}
