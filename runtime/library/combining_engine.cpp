// A combiner is one of the program's threads, so it must never sleep for another thread's section:
// it may be the very one that would have sent the signal. Sections therefore run on fibers. One
// that waits is suspended and sent back as the reply. Its own thread sleeps, and then asks for the
// fiber to be resumed, by whichever thread combines then.

#include <utility>

#include "runtime/library/engines.hpp"
#include "runtime/library/fiber.hpp"
#include "runtime/library/settings.hpp"

namespace rcl::library {
namespace {

using algorithms::Work;

/// Never called. As a Work's function, it says that the data is a suspended fiber.
void* suspended(void*) { fatal("a suspended section was started anew."); }

class CombiningEngine final : public Engine, algorithms::Performer {
 public:
  CombiningEngine(const algorithms::Descriptor& algorithm, const Parameters& parameters)
      : algorithm_(algorithm), parameters_(parameters) {}
  ~CombiningEngine() override { algorithm_.retire(state_, this_engine_thread()); }

  void* execute(rcl_section_t section, void* context, std::size_t) noexcept override {
    const Parameters parameters = parameters_;  // once served, this thread may outlive the engine
    for (Work work{section, context};;) {
      if (!algorithm_.combine(state_, work, *this, parameters, this_engine_thread())) {
        fatal("there is no memory for a place in a lock's queue.");
      }
      if (work.function != suspended) return work.data;
      static_cast<Sleeper*>(static_cast<Fiber*>(work.data)->value())->sleep();
    }
  }

  void release_and_wait(Sleeper& sleeper) noexcept override {
    if (!Fiber::suspend(&sleeper)) {
      fatal("a condition wait was called outside a section of its lock.");
    }
  }

  Counts counts() const noexcept override {
    const std::uint64_t delegated = delegated_.get();  // first, so that it is never the more
    return {acquisitions_.get(), delegated};
  }

 private:
  void perform(Work& work, bool delegated) noexcept override {
    const bool resuming = work.function == suspended;
    Fiber* fiber = resuming ? static_cast<Fiber*>(work.data)
                            : std::exchange(engine_thread.spare_fiber, nullptr);
    if (fiber == nullptr && (fiber = Fiber::take()) == nullptr) {
      fatal("there is no memory for a section's stack.");
    }
    if (!resuming) {
      acquisitions_.add();
      delegated_.add(delegated ? 1 : 0);
    }
    if (!(resuming ? fiber->resume() : fiber->start(work.function, work.data))) {
      work = {suspended, fiber};
      return;
    }
    work = {nullptr, fiber->value()};
    if (Fiber* other = std::exchange(engine_thread.spare_fiber, fiber)) other->give_back();
  }

  const algorithms::Descriptor& algorithm_;
  const Parameters parameters_;
  alignas(2 * kCacheLine) algorithms::CombiningState state_{};
  Counter acquisitions_;
  Counter delegated_;
};

}  // namespace

std::unique_ptr<Engine> make_combining_engine(const algorithms::Descriptor& algorithm,
                                              const Parameters& parameters) {
  return std::make_unique<CombiningEngine>(algorithm, parameters);
}

}  // namespace rcl::library
