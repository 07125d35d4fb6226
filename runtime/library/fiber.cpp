#include "runtime/library/fiber.hpp"

#include <cxxabi.h>
#include <sys/mman.h>

#include <atomic>
#include <new>
#include <utility>

#include "in_target/arch/fiber.hpp"
#include "in_target/system/kernel.hpp"

#ifdef __SANITIZE_THREAD__
#include <sanitizer/tsan_interface.h>
#endif

namespace rcl::library {
namespace {

#ifdef __SANITIZE_THREAD__
void* make_identity() { return __tsan_create_fiber(0); }
void drop_identity(void* identity) { __tsan_destroy_fiber(identity); }
[[gnu::always_inline]] inline void* swap_identity(void* identity) {
  void* own = __tsan_get_current_fiber();
  __tsan_switch_to_fiber(identity, 0);
  return own;
}
#else
void* make_identity() { return nullptr; }
void drop_identity(void*) {}
void* swap_identity(void*) { return nullptr; }
#endif

constexpr std::size_t kGuardBytes = 64 * 1024;
constexpr std::size_t kMappedBytes = kGuardBytes + Fiber::kStackBytes;

constinit std::atomic<Fiber*> spares[64]{};
constinit thread_local Fiber* running = nullptr;

}  // namespace

// A fiber lies at the top of its own stack.
Fiber* Fiber::take() {
  for (std::atomic<Fiber*>& spare : spares) {
    if (spare.load(std::memory_order_relaxed) == nullptr) continue;
    if (Fiber* fiber = spare.exchange(nullptr)) return fiber;
  }
  void* memory = mmap(nullptr, kMappedBytes, PROT_READ | PROT_WRITE,
                      MAP_PRIVATE | MAP_ANONYMOUS | MAP_NORESERVE | MAP_STACK, -1, 0);
  if (memory == MAP_FAILED) return nullptr;
  mprotect(memory, kGuardBytes, PROT_NONE);
  auto* fiber = new (static_cast<char*>(memory) + kMappedBytes - sizeof(Fiber)) Fiber{};
  fiber->sanitizer_ = make_identity();
  return fiber;
}

void Fiber::give_back() {
  for (std::atomic<Fiber*>& spare : spares) {
    if (Fiber* none = nullptr; spare == nullptr && spare.compare_exchange_strong(none, this))
      return;
  }
  drop_identity(sanitizer_);
  munmap(reinterpret_cast<char*>(this + 1) - kMappedBytes, kMappedBytes);
}

/// A function may be suspended inside a handler, so exceptions travel with the fiber.
template <class Switch>
bool Fiber::run(const Switch& switch_stacks) {
  Exceptions& thread_exceptions = *reinterpret_cast<Exceptions*>(abi::__cxa_get_globals());
  std::swap(thread_exceptions, exceptions_);
  Fiber* const outer = std::exchange(running, this);
  switch_stacks();
  running = outer;
  std::swap(thread_exceptions, exceptions_);
  return function_ == nullptr;
}

bool Fiber::start(void* (*function)(void*), void* argument) {
  function_ = function;
  value_ = argument;
  return run([this] {
    const auto body = [](void* address) {
      Fiber& fiber = *static_cast<Fiber*>(address);
      fiber.value_ = fiber.function_(fiber.value_);
      fiber.function_ = nullptr;
    };
    void (*const entry)(void*) = body;
    Fiber* const self = this;
    void* const host = swap_identity(sanitizer_);
    rcl_fiber_start(&self->host_, self, entry, self);
    swap_identity(host);
  });
}

bool Fiber::resume() {
  return run([this] {
    void** const saved = &host_;
    void* const context = context_;
    void* const host = swap_identity(sanitizer_);
    rcl_fiber_switch(saved, context);
    swap_identity(host);
  });
}

bool Fiber::suspend(void* value) {
  Fiber* fiber = running;
  if (fiber == nullptr) return false;
  fiber->value_ = value;
  rcl_fiber_switch(&fiber->context_, fiber->host_);
  return true;
}

}  // namespace rcl::library
