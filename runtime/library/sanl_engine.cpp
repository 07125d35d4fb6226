// SANL in a linked program. An MCS lock is the lock in both modes, so they mix freely: in place a
// thread holds it for its own section, and a server holds it for its whole tenure. Its queue is
// also the paper's queue of threads that are to serve next.
//
// A client posts its request and then reads `nominees_`. A server that steps down lowers that count
// and then scans once more. So a client that saw a nominee will be served, and may sleep.

#include "runtime/algorithms/parts/combining.hpp"
#include "runtime/algorithms/sanl/serving.hpp"
#include "runtime/library/fiber_performer.hpp"
#include "runtime/library/sanl_requests.hpp"

namespace rcl::library {
namespace {

using algorithms::Node;
using algorithms::poll_until;
using algorithms::Work;
namespace sanl = algorithms::sanl;

/// A request's state is 0 except while its client may still touch the engine.
constexpr std::uint32_t kPosted = Node::kFirstOwn;

class SanlEngine final : public Engine {
 public:
  explicit SanlEngine(const Parameters& parameters) : parameters_(parameters) {}

  /// A served client that nominated itself has the lock before its request is idle.
  ~SanlEngine() override {
    requests_.for_all([](Node& request) { poll_until([&] { return request.state == 0; }); });
    poll_until([&] { return word_ == 0 || abandoned_; });
  }

  void* execute(rcl_section_t section, void* context, std::size_t) noexcept override {
    SanlThread* self = SanlThread::current();
    return FiberPerformer::complete({section, context}, [&](Work& work) {
      const sanl::Choice choice = self != nullptr
                                      ? self->voters.begin(this, ballot_, parameters_, ticks())
                                      : sanl::Choice{};
      if (choice.delegates) {
        delegate(work, choice, *self);
      } else {
        run_and_leave(work, enter(false));
      }
      if (self != nullptr) self->voters.end(this, ticks);
    });
  }

  /// A server whose own section waits steps down first, and serves again afterwards.
  void release_and_wait(Sleeper& sleeper) noexcept override {
    if (holder_ != &engine_thread) return FiberPerformer::suspend(sleeper);
    Hold& hold = *hold_;
    holder_ = nullptr;
    leave(hold);
    if (SanlThread* self = SanlThread::current()) self->voters.end(this, ticks);
    sleeper.sleep();
    if (hold.serves) ++nominees_;
    hold = enter(hold.serves);
    own(hold);
  }

  Counts counts() const noexcept override { return performer_.counts(); }

  void after_fork() noexcept override {
    requests_.for_all([](Node& request) { request.state = 0; });
    for (FutexWord& turn : turns_) turn = 0;
    nominees_ = 0;
    abandoned_ = holder_ != &engine_thread && word_ != 0;
    if (holder_ != &engine_thread) return;
    word_ = 0;  // its waiters stayed in the parent
    *hold_ = enter(false);
  }

 private:
  struct Hold {
    algorithms::Token token;
    bool serves;  // the holder is one of `nominees_`
  };

  void delegate(Work& work, sanl::Choice choice, SanlThread& self) {
    const auto server = [&] {
      return nominees_ != 0 ? sanl::ServerNode(server_node_) : std::nullopt;
    };
    if (!sanl::await_admission(choice, ballot_, parameters_, server) && serve_own_node(work))
      return;
    if (nominate_self()) return run_and_leave(work, enter(true));
    Node* request = requests_.at(self.id());
    if (request == nullptr) return run_and_leave(work, enter(false));
    request->work = work;
    request->state.exchange(kPosted);  // publishes the work to scan()
    if (!nominate_self()) {
      await_reply(*request);
      work = request->work;
      return request->state.store(0, std::memory_order_release);  // read by the destructor
    }
    const Hold hold = enter(true);
    work = request->work;
    if (request->state.exchange(0) == kPosted) return run_and_leave(work, hold);
    serve(hold);  // the last server's last scan has done this thread's work
  }

  /// Waking a client costs the server many sections' time, in which more clients would fall asleep.
  /// So one that is to park first yields a few times, which is enough if the server is running.
  void await_reply(Node& request) const {
    constexpr int kYields = 8;
    const auto served = [&] { return (request.state & Node::kServed) != 0; };
    if (parameters_.wait() != Wait::kPark) {
      for (algorithms::Pacer pacer(parameters_); !served();) pacer.pause();
      return;
    }
    for (const Ticks started = ticks(); ticks() - started < parameters_[Parameter::kSpinTicks];) {
      if (served()) return;
      relax_cpu();
    }
    for (int yields = 0; yields < kYields; ++yields, yield_cpu()) {
      if (served()) return;
    }
    algorithms::park(request, Node::kServed);
  }

  bool nominate_self() {
    std::uint32_t none = 0;
    if (nominees_ != 0 || !nominees_.compare_exchange_strong(none, 1)) return false;
    server_node_.store(algorithms::current_numa_node(), std::memory_order_relaxed);
    return true;
  }

  /// For a thread that is owed a turn. One for each node queues to serve, and returns true when it
  /// has. The others return once that one has the lock, and may then post whoever is serving.
  bool serve_own_node(Work& work) {
    FutexWord& turn = turns_[algorithms::current_numa_node() % std::size(turns_)];
    const std::uint32_t queued = turn.fetch_or(1);
    if (queued % 2 != 0) {
      poll_until([&] { return turn != queued; });
      return false;
    }
    ++nominees_;
    const Hold hold = enter(true);
    ++turn;
    run_and_leave(work, hold);
    return true;
  }

  Hold enter(bool serves) {
    const algorithms::Token token =
        algorithms::kMcs.acquire(word_, parameters_, this_engine_thread());
    if (token == algorithms::kNoToken) fatal("there is no memory for a place in a lock's queue.");
    if (serves) server_node_.store(algorithms::current_numa_node(), std::memory_order_relaxed);
    return {token, serves};
  }

  void own(Hold& hold) {
    holder_ = &engine_thread;
    hold_ = &hold;
  }

  /// A thread's own section needs no fiber, since that thread can sleep for it.
  void run_and_leave(Work& work, Hold hold) {
    if (FiberPerformer::is_suspended(work)) {
      performer_.perform(work, false);
    } else {
      performer_.count(false);
      own(hold);
      work = {nullptr, work.function(work.data)};
      holder_ = nullptr;
      hold_ = nullptr;
    }
    hold.serves ? serve(hold) : leave(hold);
  }

  void serve(const Hold& hold) {
    const algorithms::Pacer fresh(Wait::kSpin, parameters_[Parameter::kSpinTicks]);
    algorithms::Pacer pacer = fresh;  // however many idle scans are allowed, it ends up yielding
    for (sanl::Tenure tenure(parameters_);; pacer.pause()) {
      const std::uint32_t served = scan();
      if (!tenure.goes_on_after(served)) break;
      if (served != 0) pacer = fresh;
    }
    leave(hold);
  }

  void leave(const Hold& hold) {
    if (hold.serves) {
      --nominees_;
      scan();
    }
    algorithms::kMcs.release(word_, hold.token, parameters_, engine_thread).deliver();
  }

  /// Returns how many it served.
  std::uint32_t scan() {
    std::uint32_t served = 0;
    requests_.for_each([&](Node& request) {
      if ((request.state & kPosted) == 0) return;
      algorithms::serve(request, performer_, parameters_);
      ++served;
    });
    return served;
  }

  const Parameters parameters_;
  RequestArray requests_;
  sanl::Ballot ballot_{};
  bool abandoned_ = false;  // in a forked child, by a holder that stayed in the parent

  // Written once or twice in a tenure.
  alignas(2 * kCacheLine) std::atomic<std::uint32_t> nominees_{0};  // serving, or queued to
  std::atomic<std::uint16_t> server_node_{0};
  FutexWord turns_[30]{};  // by NUMA node; odd while a thread that is owed a turn is queued

  alignas(2 * kCacheLine) FutexWord word_{0};
  // Guarded by the lock. The thread whose own section is running on its own stack, and its hold.
  const EngineThread* holder_ = nullptr;
  Hold* hold_ = nullptr;
  FiberPerformer performer_;
};

}  // namespace

std::unique_ptr<Engine> make_sanl_engine(const Parameters& parameters) {
  return std::make_unique<SanlEngine>(parameters);
}

}  // namespace rcl::library
