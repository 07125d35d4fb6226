#include <utility>

#include "runtime/library/engines.hpp"
#include "runtime/library/settings.hpp"

namespace rcl::library {
namespace {

/// On the holder's stack. In the engine, the token would cost each release a cache miss.
struct Hold {
  const Engine* engine;
  algorithms::Token token;
  Hold* outer;
};
constinit thread_local Hold* innermost = nullptr;

class InPlaceEngine final : public Engine {
 public:
  InPlaceEngine(const algorithms::Descriptor& algorithm, const Parameters& parameters)
      : algorithm_(algorithm), parameters_(parameters) {}

  void* execute(rcl_section_t section, void* context, std::size_t) noexcept override {
    Hold hold{this, acquire(), innermost};
    innermost = &hold;
    acquisitions_.add();
    void* result = section(context);
    innermost = hold.outer;
    release(hold.token);
    return result;
  }

  void release_and_wait(Sleeper& sleeper) noexcept override {
    Hold* hold = own_hold();
    if (hold == nullptr) fatal("a condition wait was called outside a section of its lock.");
    release(hold->token);
    sleeper.sleep();
    hold->token = acquire();
  }

  Counts counts() const noexcept override { return {acquisitions_.get(), 0}; }

  void after_fork() noexcept override {
    if (Hold* hold = own_hold()) {  // its waiters stayed in the parent
      word_ = 0;
      hold->token = acquire();
    } else if (algorithm_.is_free != nullptr && algorithm_.is_free(word_)) {
      word_ = 0;
    }
  }

 private:
  Hold* own_hold() const {
    Hold* hold = innermost;
    while (hold != nullptr && hold->engine != this) hold = hold->outer;
    return hold;
  }

  algorithms::Token acquire() {
    const algorithms::Token token = algorithm_.acquire(word_, parameters_, this_engine_thread());
    if (token == algorithms::kNoToken) fatal("there is no memory for a place in a lock's queue.");
    return token;
  }

  void release(algorithms::Token token) {
    algorithm_.release(word_, token, parameters_, engine_thread).deliver();
  }

  const algorithms::Descriptor& algorithm_;
  const Parameters parameters_;
  alignas(2 * kCacheLine) FutexWord word_{0};  // CPUs fetch lines in pairs
  Counter acquisitions_;
};

}  // namespace

std::unique_ptr<Engine> make_in_place_engine(const algorithms::Descriptor& algorithm,
                                             const Parameters& parameters) {
  return std::make_unique<InPlaceEngine>(algorithm, parameters);
}

}  // namespace rcl::library
