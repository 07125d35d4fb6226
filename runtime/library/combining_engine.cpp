#include "runtime/library/fiber_performer.hpp"

namespace rcl::library {
namespace {

class CombiningEngine final : public Engine {
 public:
  CombiningEngine(const algorithms::Descriptor& algorithm, const Parameters& parameters)
      : algorithm_(algorithm), parameters_(parameters) {}
  ~CombiningEngine() override { algorithm_.retire(state_, this_engine_thread()); }

  void* execute(rcl_section_t section, void* context, std::size_t) noexcept override {
    const Parameters parameters = parameters_;  // once served, this thread may outlive the engine
    return FiberPerformer::complete({section, context}, [&](algorithms::Work& work) {
      if (!algorithm_.combine(state_, work, performer_, parameters, this_engine_thread())) {
        fatal("there is no memory for a place in a lock's queue.");
      }
    });
  }

  void release_and_wait(Sleeper& sleeper) noexcept override { FiberPerformer::suspend(sleeper); }

  Counts counts() const noexcept override { return performer_.counts(); }

 private:
  const algorithms::Descriptor& algorithm_;
  const Parameters parameters_;
  alignas(2 * kCacheLine) algorithms::CombiningState state_{};
  FiberPerformer performer_;
};

}  // namespace

std::unique_ptr<Engine> make_combining_engine(const algorithms::Descriptor& algorithm,
                                              const Parameters& parameters) {
  return std::make_unique<CombiningEngine>(algorithm, parameters);
}

}  // namespace rcl::library
