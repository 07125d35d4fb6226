// What programs expect of glibc's reader-writer lock. Each scenario passes without rclprof.

#include <sys/mman.h>

#include <atomic>
#include <cerrno>
#include <csignal>

#include "tests/programs/harness/children.hpp"
#include "tests/programs/harness/time.hpp"

pthread_rwlock_t tested[12];

namespace {

using namespace harness;

pthread_rwlock_t* const first = &tested[0];

void begin_read(pthread_rwlock_t* lock = first) { CHECK(pthread_rwlock_rdlock(lock) == 0); }
void begin_write(pthread_rwlock_t* lock = first) { CHECK(pthread_rwlock_wrlock(lock) == 0); }
void finish(pthread_rwlock_t* lock = first) { CHECK(pthread_rwlock_unlock(lock) == 0); }

void read_once() {
  begin_read();
  finish();
}

void write_once() {
  begin_write();
  finish();
}

/// Long enough after any write for BRAVO's bias to return.
void read_often() {
  sleep_for(2ms);
  for (int round = 0; round < 300; ++round) {
    for (pthread_rwlock_t& lock : tested) {
      begin_read(&lock);
      finish(&lock);
    }
  }
}

void expect_free(pthread_rwlock_t* lock = first) {
  CHECK(pthread_rwlock_trywrlock(lock) == 0);
  finish(lock);
}

int take_somehow(bool writes, unsigned way) {
  const timespec soon = deadline_in(50us);
  if (way == 0) return (writes ? pthread_rwlock_trywrlock : pthread_rwlock_tryrdlock)(first);
  if (way == 1)
    return (writes ? pthread_rwlock_timedwrlock : pthread_rwlock_timedrdlock)(first, &soon);
  return (writes ? pthread_rwlock_wrlock : pthread_rwlock_rdlock)(first);
}

void exclusion() {
  constexpr int kWriter = 1000;
  std::atomic<int> inside = 0;
  for (const unsigned period : {3, 101, 5003}) {
    in_threads(6, [&](int) {
      for (unsigned round = 0; round < 20'000; ++round) {
        const bool writes = round % period == 0;
        const int error = take_somehow(writes, round % 7);
        CHECK(error == 0 || error == EBUSY || error == ETIMEDOUT);
        if (error != 0) continue;
        CHECK(inside.fetch_add(writes ? kWriter : 1) < (writes ? 1 : kWriter));
        if (round % 1009 == 0) sched_yield();
        inside -= writes ? kWriter : 1;
        finish();
      }
    });
  }
  expect_free();
}

void errors() {
  const timespec past{};
  const timespec malformed{0, -1};
  errno = ENOTTY;
  CHECK(pthread_rwlock_timedrdlock(first, &malformed) == EINVAL);
  CHECK(pthread_rwlock_clockrdlock(first, CLOCK_THREAD_CPUTIME_ID, &past) == EINVAL);
  CHECK(pthread_rwlock_timedrdlock(first, &past) == 0);
  CHECK(pthread_rwlock_trywrlock(first) == EBUSY);
  CHECK(pthread_rwlock_timedwrlock(first, &malformed) == EINVAL);
  const timespec soon = deadline_in(2ms, CLOCK_MONOTONIC);
  CHECK(pthread_rwlock_clockwrlock(first, CLOCK_MONOTONIC, &soon) == ETIMEDOUT);
  finish();
  begin_write();
  CHECK(pthread_rwlock_rdlock(first) == EDEADLK && pthread_rwlock_wrlock(first) == EDEADLK);
  CHECK(pthread_rwlock_tryrdlock(first) == EBUSY && errno == ENOTTY);
  in_thread([&] { CHECK(pthread_rwlock_timedrdlock(first, &past) == ETIMEDOUT); });
  finish();
}

void reading_past_a_writer() {
  begin_read();
  const Rival writer(write_once);
  read_once();
  in_thread(read_once);
  in_thread([] {
    const timespec soon = deadline_in(1ms);
    CHECK(pthread_rwlock_timedrdlock(first, &soon) == 0 && pthread_rwlock_tryrdlock(first) == 0);
    finish();
    finish();
  });
  finish();
}

void many_holds() {
  for (int depth = 0; depth < 3; ++depth) {
    for (pthread_rwlock_t& lock : tested) begin_read(&lock);
  }
  for (int depth = 0; depth < 3; ++depth) {
    for (pthread_rwlock_t& lock : tested) {
      in_thread([&] { CHECK(pthread_rwlock_trywrlock(&lock) == EBUSY); });
      finish(&lock);
    }
  }
  for (pthread_rwlock_t& lock : tested) expect_free(&lock);
}

void released_by_another_thread() {
  for (int round = 0; round < 3; ++round) {
    in_thread([] { begin_read(); });
    if (round == 1) CHECK(pthread_rwlock_trywrlock(first) == EBUSY);
    finish();
    expect_free();
    read_often();
  }
}

void forks() {
  begin_read();
  expect_success(fork_counted([] {
    CHECK(pthread_rwlock_trywrlock(first) == EBUSY);
    finish();
    expect_free();
  }));
  expect_success(fork_counted([] {
    CHECK(pthread_rwlock_init(first, nullptr) == 0);
    read_often();
    expect_free();
  }));
  finish();
}

void reads_in_a_handler() {
  static std::atomic<int> handled = 0;
  std::signal(SIGUSR1, [](int) {
    if (pthread_rwlock_tryrdlock(first) == 0) finish();
    ++handled;
  });
  std::thread reader([] {
    while (handled < 300) read_once();
  });
  for (int sent = 0; handled < 300; ++sent) {
    pthread_kill(reader.native_handle(), SIGUSR1);
    if (sent % 16 == 0) write_once();
    sleep_for(20us);
  }
  reader.join();
  expect_free();
}

void pending_cancellation() {
  std::atomic<bool> got_in = false;
  begin_read();
  const Rival writer(write_once);
  in_thread([&] {
    pthread_cancel(pthread_self());
    read_once();
    got_in = true;
    pthread_setcancelstate(PTHREAD_CANCEL_DISABLE, nullptr);
  });
  CHECK(got_in);
  finish();
}

void writers_preferred() {
  pthread_rwlockattr_t attributes;
  pthread_rwlockattr_init(&attributes);
  pthread_rwlockattr_setkind_np(&attributes, PTHREAD_RWLOCK_PREFER_WRITER_NONRECURSIVE_NP);
  CHECK(pthread_rwlock_init(first, &attributes) == 0);
  read_often();
  begin_read();
  const Rival writer(write_once);
  wait_until([] { return pthread_rwlock_tryrdlock(first) == EBUSY || (finish(), false); });
  finish();
}

OWN_FRAME void shared_with_a_child() {
  auto* lock = static_cast<pthread_rwlock_t*>(
      mmap(nullptr, sizeof(*first), PROT_READ | PROT_WRITE, MAP_SHARED | MAP_ANONYMOUS, -1, 0));
  pthread_rwlockattr_t attributes;
  pthread_rwlockattr_init(&attributes);
  pthread_rwlockattr_setpshared(&attributes, PTHREAD_PROCESS_SHARED);
  CHECK(pthread_rwlock_init(lock, &attributes) == 0);
  for (int round = 0; round < 300; ++round) {
    begin_read(lock);
    finish(lock);
  }
  expect_success(fork_counted([&] { begin_read(lock); }));
  CHECK(pthread_rwlock_trywrlock(lock) == EBUSY);
}

/// Readers overlap for a second, unless the writer gets in. It prints which came first.
void late_writer() {
  std::atomic<bool> written = false;
  std::atomic<int> reads = 0;
  const std::int64_t end = now_ns() + 1'000'000'000;
  in_threads(7, [&](int index) {
    sleep_for(index * 700us);
    if (index == 0) {
      wait_until([&] { return reads > 20; });
      write_once();
      written = true;
      std::puts(now_ns() < end ? "writer" : "readers");
    }
    for (; !written && now_ns() < end; ++reads) {
      begin_read();
      sleep_for(4ms);
      finish();
    }
  });
}

void only_reading() {
  in_threads(2, [](int index) {
    pin_in_turn(index);
    for (const std::int64_t end = now_ns() + 300'000'000; now_ns() < end;) {
      for (int round = 0; round < 1000; ++round) read_once();
    }
  });
}

}  // namespace

int main(int argc, char** argv) {
  read_often();
  run_scenario(argc, argv,
               {{"exclusion", exclusion},
                {"errors", errors},
                {"reading-past-a-writer", reading_past_a_writer},
                {"many-holds", many_holds},
                {"released-by-another-thread", released_by_another_thread},
                {"forks", forks},
                {"reads-in-a-handler", reads_in_a_handler},
                {"pending-cancellation", pending_cancellation},
                {"writers-preferred", writers_preferred},
                {"shared-with-a-child", shared_with_a_child},
                {"late-writer", late_writer},
                {"only-reading", only_reading}});
}
