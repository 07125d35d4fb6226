// The client's side of Remote Core Locks.

#include <pthread.h>

#include <mutex>

#include "runtime/library/engines.hpp"
#include "runtime/library/server.hpp"
#include "runtime/library/settings.hpp"

namespace rcl::library {
namespace {

/// A client spins, then yields, then parks. Waking it costs the server a system call.
constexpr Ticks kSpinTicks = 30'000;
constexpr Ticks kYieldTicks = 200'000;
constexpr Ticks kStepAsideTicks = 2'000'000;  // between attempts

struct Client {
  std::uint16_t slots[kMaxServers];  // Server::kSharedSlot until it has its own
  bool exiting;
  Ticks next_step_aside;
  Yielder yielder;
};
static_assert(Server::kSharedSlot == 0);
constinit thread_local Client client{};

void give_slots_back(void*) {
  client.exiting = true;  // later destructors may still run sections
  for (Server* server : servers()) {
    const std::uint32_t slot = std::exchange(client.slots[server->index], Server::kSharedSlot);
    if (slot != Server::kSharedSlot) server->mailboxes.give_back(slot);
  }
}

[[gnu::noinline]] std::uint32_t take_slot(Server& server) {
  static pthread_key_t key;
  static const bool has_key = pthread_key_create(&key, give_slots_back) == 0;
  if (client.exiting || !has_key || pthread_setspecific(key, &client) != 0) {
    return Server::kSharedSlot;
  }
  const std::uint32_t slot = server.mailboxes.take_slot();
  return slot == Mailboxes::kNoSlot ? Server::kSharedSlot : client.slots[server.index] = slot;
}

/// For a thread that finds itself on the server's core. Returns where it is afterwards.
[[gnu::noinline]] std::uint32_t make_way(Server& server) {
  if (this_servicer == nullptr && ticks() >= client.next_step_aside) {
    step_aside(settings().fitting.reserved);
    server.has_cpu = true;
    client.next_step_aside = ticks() + kStepAsideTicks;
  }
  return current_cpu();
}

[[gnu::noinline]] void await_patiently(Server& server, Request& request, bool shares_cpu) {
  const Ticks started = ticks();
  for (std::uint32_t spins = 1; !shares_cpu; ++spins) {
    if (request.answered()) return;
    relax_cpu();
    if (spins % 32 != 0) continue;
    if (elapsed(started, ticks()) > kSpinTicks) break;
    server.nudge();
  }
  server.rouse();
  while (!request.answered() && elapsed(started, ticks()) < kYieldTicks && client.yielder.yield()) {
  }
  if (request.answered()) return;
  before_blocking();  // the other server's section may be waiting for this one's
  while (!request.answered()) server.mailboxes.park(request, nullptr, [&] { server.start(); });
}

/// Copies 1 to RCL_INLINE_BYTES bytes, without the call that memcpy() makes for an unknown size.
[[gnu::always_inline]] inline void copy_context(void* to, const void* from, std::size_t size) {
  const auto copy_ends = [=](std::size_t width) {
    std::memcpy(to, from, width);
    std::memcpy(static_cast<char*>(to) + size - width,
                static_cast<const char*>(from) + size - width, width);
  };
  static_assert(RCL_INLINE_BYTES <= 32);
  if (size == RCL_INLINE_BYTES) {  // as from C++
    copy_words(to, from);
  } else if (size > 16) {
    copy_ends(16);
  } else if (size >= 8) {
    copy_ends(8);
  } else if (size >= 4) {
    copy_ends(4);
  } else {
    std::memcpy(to, from, size);
  }
}

struct Order {
  Call::Kind kind;
  rcl_section_t section = nullptr;
  void* context = nullptr;
  std::size_t size = 0;
};

/// Posts `order`, and waits until the request holds the answer.
[[gnu::always_inline]] inline void ask(Server& server, Request& request, RemoteLock& lock,
                                       Order order) {
  std::uint32_t cpu = current_cpu();
  if (CPU_ISSET(cpu, &server.core)) [[unlikely]] {
    cpu = make_way(server);
  }
  // Close together, because the server's polling takes the line away between stores.
  Call& call = call_of(request);
  if (order.kind == Call::kByCopy) {
    copy_context(call.bytes, order.context, order.size);
  } else {
    call.pointer = order.context;
  }
  call.section = order.section;
  call.kind = order.kind;
  call.client_cpu = cpu;
  request.lock = &lock;
  request.post();
  server.nudge();
  if (cpu != server.cpu) [[likely]] {
    for (int spins = 0; spins < 64; ++spins) {
      relax_cpu();
      if (request.answered()) return;
    }
  }
  await_patiently(server, request, cpu == server.cpu);
}

class RclEngine final : public Engine {
 public:
  explicit RclEngine(Server& home) : route_(&home), lock_{address_of(&home), &home, &route_} {}

  void* execute(rcl_section_t section, void* context, std::size_t size) noexcept override {
    if (this_servicer != nullptr) [[unlikely]] {
      if (take_nested(*this_servicer)) return run_nested(*this_servicer, section, context);
    }
    const bool copied = size != 0 && size <= RCL_INLINE_BYTES;
    const Order order{copied ? Call::kByCopy : Call::kByAddress, section, context, size};
    if (const Call* done = submit(order)) [[likely]] {
      if (copied) copy_context(context, done->bytes, size);
      return done->result;
    }
    lock_.acquisitions.add();
    void* result = section(context);
    lock_.release().rouse();
    return result;
  }

  void release_and_wait(Sleeper& sleeper) noexcept override {
    before_blocking();
    lock_.release().rouse();
    sleeper.sleep();
    submit({.kind = Call::kAcquire});
  }

  Counts counts() const noexcept override {
    const std::uint64_t delegated = lock_.delegated.get();  // first, so that it is never the more
    return {lock_.acquisitions.get(), delegated};
  }

  std::optional<std::uint32_t> server() const noexcept override {
    return lock_.wanted_home.load()->index;
  }

  void move_to(std::uint32_t server) noexcept override { lock_.wanted_home = &server_at(server); }

  bool is_held() const noexcept override { return (lock_.word & RemoteLock::kHeld) != 0; }

  void after_fork() noexcept override {
    if (lock_.heir != RemoteLock::kNoHeir) lock_.heir = RemoteLock::kNoHeir;
    if (auto* home = reinterpret_cast<Server*>(lock_.word & ~RemoteLock::kHeld); route_ != home) {
      route_ = home;
    }
  }

 private:
  /// The answer if the server ran the section. Null if this thread now holds the lock.
  [[gnu::always_inline]] const Call* submit(Order order) {
    for (;;) {
      Server& server = *route_.load(std::memory_order_acquire);
      std::uint32_t slot = client.slots[server.index];
      if (slot == Server::kSharedSlot) [[unlikely]] {
        slot = take_slot(server);
        if (slot == Server::kSharedSlot) {
          acquire_without_slot();
          return nullptr;
        }
      }
      Request& request = server.mailboxes[slot];
      ask(server, request, lock_, order);
      const Call& answer = call_of(request);
      if (answer.kind != Call::kRefused) return answer.kind == Call::kDone ? &answer : nullptr;
    }
  }

  /// The shared slot is never kept while a lock is held, so it cannot be part of a deadlock.
  /// A refused client may have become the lock's heir, and so must come back through it.
  [[gnu::noinline]] void acquire_without_slot() {
    before_blocking();
    for (long pause = 10'000;; pause = std::min(2 * pause, 1'000'000L)) {
      {
        Server& server = *route_.load(std::memory_order_acquire);
        const std::lock_guard guard(server.shared_slot_lock);
        Request& request = server.mailboxes[Server::kSharedSlot];
        ask(server, request, lock_, {.kind = Call::kTry});
        if (call_of(request).kind == Call::kGranted) return;
      }
      nap(pause);
    }
  }

  [[gnu::noinline]] bool take_nested(Servicer& self) {
    Server& here = self.pool->server();
    if (route_.load(std::memory_order_relaxed) != &here) return false;
    if (here.take_nested(self, lock_)) return true;
    before_blocking();  // somebody else must serve the request that follows
    return false;
  }

  [[gnu::noinline]] void* run_nested(Servicer& self, rcl_section_t section, void* context) {
    lock_.acquisitions.add();
    lock_.delegated.add();
    void* result = section(context);
    const bool scanning = self.leave_section();
    Server& home = lock_.release();
    self.enter_section();
    if (!scanning) home.rouse();
    return result;
  }

  std::atomic<Server*> route_;
  RemoteLock lock_;
};

}  // namespace

void reclaim_cpu(const Engine& engine) {
  if (this_servicer != nullptr) return;
  for (Server* server : servers()) {
    if (engine.server() != server->index || !server->has_cpu.exchange(false)) continue;
    step_onto(static_cast<int>(server->cpu));
    client.next_step_aside = 0;
  }
}

std::unique_ptr<Engine> make_rcl_engine(std::uint32_t server) {
  if (!servers().empty()) return std::make_unique<RclEngine>(server_at(server));
  static std::atomic_flag told;
  if (settings().was_asked && !told.test_and_set()) {
    notice("there is no CPU to spare for a server, so sections run in place.");
  }
  return make_posix_engine();
}

void forget_slots() { client = {}; }

}  // namespace rcl::library
