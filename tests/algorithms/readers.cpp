// What the algorithms for reader-writer locks promise.

#include <chrono>
#include <utility>

#include "tests/algorithms/threads.hpp"
#include "tests/algorithms/validator.hpp"

namespace validator {
namespace {

using namespace std::chrono_literals;
using namespace rcl::algorithms;
using Clock = std::chrono::steady_clock;

/// Writes are rare in some rounds and common in others, so that a bias comes and goes. The plain
/// count is what ThreadSanitizer watches, so the atomics must order nothing.
void keeps_readers_from_writers(const Subject& subject) {
  constexpr int kWriter = 1000;
  TestedLock lock(subject);
  std::atomic<int> inside = 0;
  long writes = 0;
  const auto visit = [&](int weight, bool linger) {
    const int others = inside.fetch_add(weight, std::memory_order_relaxed);
    if (others >= (weight == kWriter ? 1 : kWriter)) require(false, "sections overlapped");
    const long seen = weight == kWriter ? ++writes : writes;
    if (linger) usleep(100);
    inside.fetch_sub(weight, std::memory_order_relaxed);
    return seen;
  };
  for (const int period : {3, 100, 3000}) {
    in_threads(4, [&](int) {
      const auto end = Clock::now() + 30ms;
      for (long count = 0, last = 0; count < 10 || Clock::now() < end; ++count) {
        const bool linger = count % 5003 < 2;
        const long seen = count % period == 0
                              ? lock.execute([&] { return visit(kWriter, linger); })
                              : lock.execute_shared([&] { return visit(1, linger); });
        if (seen < std::exchange(last, seen)) require(false, "a write was undone");
      }
    });
  }
}

/// While one reads and a writer waits, the reader reads again, and waits for a second reader.
void lets_readers_in_together(const Subject& subject) {
  TestedLock lock(subject);
  for (int read = 0; read < 1000; ++read) lock.execute_shared([] {});
  std::atomic<bool> written = false;
  Threads threads;
  lock.execute_shared([&] {
    threads.add_blocked([&] { lock.execute([&] { written = true; }); });
    lock.execute_shared([] {});
    in_threads(1, [&](int) { lock.execute_shared([] {}); });
    require(!written, "sections overlapped");
  });
}

/// Each reader stays until another has come in after it, or sleeps. So the lock is never free
/// unless it holds readers back.
void gives_a_writer_its_turn(const Subject& subject) {
  constexpr int kMostReads = 300;
  TestedLock lock(subject);
  std::atomic<int> reads = 0;
  std::atomic<int> asking[2] = {};  // each one's thread id, while it asks for the lock
  std::atomic<int> asked_at = -1;
  std::atomic<bool> written = false;
  in_threads(3, [&](int index) {
    if (index == 2) {
      wait_until([&] { return reads > 4; });
      asked_at = reads.load();
      return lock.execute([&] { written = true; });
    }
    while (!written) {
      asking[index] = gettid();
      lock.execute_shared([&] {
        asking[index] = 0;
        const int own = ++reads;
        require(written || asked_at < 0 || own < asked_at + kMostReads, "a writer starved");
        usleep(200);
        wait_until([&] { return written || reads != own || is_asleep(asking[1 - index]); });
      });
    }
  });
}

}  // namespace

std::vector<Check> reader_checks() {
  return {{"readers and writers", keeps_readers_from_writers, kShares},
          {"reading together and again", lets_readers_in_together, kShares},
          {"turns for writers", gives_a_writer_its_turn, kSidesTakeTurns}};
}

}  // namespace validator
