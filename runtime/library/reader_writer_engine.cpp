// `bravo` and `phase-fair`, on a reader-writer lock of glibc's.

#include <pthread.h>

#include <bit>
#include <vector>

#include "runtime/algorithms/rwlocks/bravo.hpp"
#include "runtime/algorithms/rwlocks/phase_fair.hpp"
#include "runtime/library/engines.hpp"
#include "runtime/library/settings.hpp"

namespace rcl::library {
namespace {

namespace rw = algorithms::rwlocks;

/// Sections have no time limits.
struct PlainRwlock {
  static int take(pthread_rwlock_t* lock, rw::Request request) {
    const bool reads = request.side == rw::Side::kRead;
    if (request.patience == rw::Patience::kNone)
      return reads ? pthread_rwlock_tryrdlock(lock) : pthread_rwlock_trywrlock(lock);
    return reads ? pthread_rwlock_rdlock(lock) : pthread_rwlock_wrlock(lock);
  }
  static int unlock(pthread_rwlock_t* lock) { return pthread_rwlock_unlock(lock); }
};

/// Counts that readers keep apart, since one line for them all would undo BRAVO.
class SpreadCounts {
 public:
  void add(const rw::Reader& reader, bool gated) {
    Line& line = lines_[address_of(reader.holds()) / sizeof(rw::Holds) & (lines_.size() - 1)];
    (gated ? line.gated : line.others).fetch_add(1, std::memory_order_relaxed);
  }

  Counts sum() const {
    Counts counts;
    for (const Line& line : lines_) {
      const std::uint64_t gated = line.gated;
      counts += {.acquisitions = gated + line.others, .gated = gated};
    }
    return counts;
  }

 private:
  struct alignas(2 * kCacheLine) Line {
    std::atomic<std::uint64_t> gated;
    std::atomic<std::uint64_t> others;
  };
  static constexpr unsigned kMostLines = 32;

  static unsigned lines_wanted() {
    const auto cpus = static_cast<unsigned>(CPU_COUNT(&settings().allowed_cpus));
    return std::min(std::bit_ceil(2 * cpus), kMostLines);
  }

  std::vector<Line> lines_ = std::vector<Line>(lines_wanted());
};

template <class Lock>
class ReaderWriterEngine final : public Engine {
 public:
  ReaderWriterEngine(Algorithm algorithm, bool guarded)
      : algorithm_(algorithm), guarded_(guarded) {}
  ~ReaderWriterEngine() override { pthread_rwlock_destroy(&lock_); }

  void* execute(rcl_section_t section, void* context, std::size_t) noexcept override {
    return run(rw::Side::kWrite, section, context);
  }

  void* execute_shared(rcl_section_t section, void* context) noexcept override {
    return run(rw::Side::kRead, section, context);
  }

  void release_and_wait(Sleeper& sleeper) noexcept override {
    const rw::Side side = is_held_for_writing(&lock_) ? rw::Side::kWrite : rw::Side::kRead;
    release();
    sleeper.sleep();
    acquire(side);
  }

  Counts counts() const noexcept override { return counts_.sum(); }

  void after_fork() noexcept override { reset_guard_after_fork(algorithm_); }

 private:
  [[gnu::always_inline]] void* run(rw::Side side, rcl_section_t section, void* context) {
    const bool gated = acquire(side);
    counts_.add(engine_thread.reader, gated);
    void* result = section(context);
    release();
    return result;
  }

  /// Returns Outcome::gated.
  [[gnu::always_inline]] bool acquire(rw::Side side) {
    rw::Reader& reader = this_engine_thread().reader;
    if (reader.is_new()) reader.claim();
    const bool in_force = !guarded_ || guard_allows(algorithm_);
    const rw::Outcome outcome = Lock(&lock_, reader).take({side, rw::Patience::kEndless}, in_force);
    if (outcome.error != 0) fatal("a section that writes asked for its own lock again.");
    return outcome.gated;
  }

  [[gnu::always_inline]] void release() { Lock(&lock_, engine_thread.reader).unlock(); }

  const Algorithm algorithm_;
  const bool guarded_;
  SpreadCounts counts_;
  alignas(2 * kCacheLine) pthread_rwlock_t lock_ = PTHREAD_RWLOCK_INITIALIZER;
};

}  // namespace

std::unique_ptr<Engine> make_reader_writer_engine(Algorithm algorithm, bool guarded) {
  if (algorithm == Algorithm::kBravo)
    return std::make_unique<ReaderWriterEngine<rw::Bravo<PlainRwlock>>>(algorithm, guarded);
  return std::make_unique<ReaderWriterEngine<rw::PhaseFair<PlainRwlock>>>(algorithm, guarded);
}

}  // namespace rcl::library
