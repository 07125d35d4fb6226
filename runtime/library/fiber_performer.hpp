#pragma once

// A combiner is one of the program's threads, so it must never sleep for another thread's section:
// it may be the very one that would have sent the signal. Sections therefore run on fibers. One
// that waits is suspended and sent back as the reply. Its own thread sleeps, and then asks for the
// fiber to be resumed, by whichever thread combines then.

#include <utility>

#include "runtime/library/engines.hpp"
#include "runtime/library/fiber.hpp"
#include "runtime/library/settings.hpp"

namespace rcl::library {

class FiberPerformer final : public algorithms::Performer {
 public:
  using Work = algorithms::Work;

  /// Runs a section to its end. `submit(work)` has some thread perform the work.
  template <class Submit>
  static void* complete(Work work, const Submit& submit) {
    for (;;) {
      submit(work);
      if (!is_suspended(work)) return work.data;
      static_cast<Sleeper*>(static_cast<Fiber*>(work.data)->value())->sleep();
    }
  }

  static bool is_suspended(const Work& work) { return work.function == suspended; }

  /// For Engine::release_and_wait().
  static void suspend(Sleeper& sleeper) {
    if (!Fiber::suspend(&sleeper)) {
      fatal("a condition wait was called outside a section of its lock.");
    }
  }

  void perform(Work& work, bool delegated) noexcept override {
    const bool resuming = is_suspended(work);
    Fiber* fiber = resuming ? static_cast<Fiber*>(work.data)
                            : std::exchange(engine_thread.spare_fiber, nullptr);
    if (fiber == nullptr && (fiber = Fiber::take()) == nullptr) {
      fatal("there is no memory for a section's stack.");
    }
    if (!resuming) count(delegated);
    if (!(resuming ? fiber->resume() : fiber->start(work.function, work.data))) {
      work = {suspended, fiber};
      return;
    }
    work = {nullptr, fiber->value()};
    if (Fiber* other = std::exchange(engine_thread.spare_fiber, fiber)) other->give_back();
  }

  /// For the lock's holder, as a section begins.
  void count(bool delegated) {
    acquisitions_.add();
    delegated_.add(delegated ? 1 : 0);
  }

  Counts counts() const {
    const std::uint64_t delegated = delegated_.get();  // first, so that it is never the more
    return {acquisitions_.get(), delegated};
  }

 private:
  /// Never called. As a Work's function, it says that the data is a suspended fiber.
  static void* suspended(void*) { fatal("a suspended section was started anew."); }

  Counter acquisitions_;
  Counter delegated_;
};

}  // namespace rcl::library
