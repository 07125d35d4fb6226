// `park` and `restrict`, on a word that is taken and released as glibc does it.

#include "runtime/algorithms/parts/glibc_word.hpp"
#include "runtime/algorithms/parts/spinlock_word.hpp"
#include "runtime/library/engines.hpp"

namespace rcl::library {
namespace {

namespace aside = algorithms::standing_aside;

/// They are outside the engines, since a release may come here after its engine is gone.
constinit aside::Rooms rooms{};

void release_word(aside::SpinlockWord lock) {
  lock.word.store(aside::SpinlockWord::kFree, std::memory_order_release);
}

void release_word(aside::GlibcWord lock) {
  if (lock.word.exchange(glibc::kFree) == glibc::kHeldWithSleepers) lock.wake();
}

template <class Word>
class StandingAsideEngine final : public Engine {
 public:
  explicit StandingAsideEngine(const Parameters& parameters) : parameters_(parameters) {}

  void* execute(rcl_section_t section, void* context, std::size_t) noexcept override {
    acquire();
    acquisitions_.add();
    void* result = section(context);
    release_word(lock());
    return result;
  }

  void release_and_wait(Sleeper& sleeper) noexcept override {
    release_word(lock());
    sleeper.sleep();
    acquire();
  }

  Counts counts() const noexcept override { return {acquisitions_.get(), 0}; }

  void after_fork() noexcept override { std::construct_at(&room_); }

 private:
  Word lock() { return {word_, room_}; }

  void acquire() {
    if (!lock().try_take()) aside::take(lock(), parameters_, engine_thread.waiter);
  }

  const Parameters parameters_;
  aside::Room& room_ = rooms.of(&word_);
  alignas(2 * kCacheLine) FutexWord word_{Word::kFree};
  Counter acquisitions_;
};

}  // namespace

std::unique_ptr<Engine> make_standing_aside_engine(Algorithm algorithm,
                                                   const Parameters& parameters) {
  if (algorithm == Algorithm::kPark)
    return std::make_unique<StandingAsideEngine<aside::SpinlockWord>>(parameters);
  return std::make_unique<StandingAsideEngine<aside::GlibcWord>>(parameters);
}

}  // namespace rcl::library
