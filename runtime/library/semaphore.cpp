// A counting semaphore: a count and a condition variable under a POSIX lock of its own.

#include <cerrno>
#include <climits>

#include "runtime/library/engine.hpp"
#include "runtime/library/settings.hpp"

namespace rcl::library {
namespace {

struct Semaphore {
  rcl_lock_t lock;  // no plan finds it, and no statistics show it
  rcl_cond_t available;
  unsigned count;

  Engine& engine() const { return *static_cast<Engine*>(lock.state_); }

  template <class Section>
  int under_lock(Section section) {
    const auto call = [](void* address) {
      return reinterpret_cast<void*>(std::intptr_t{(*static_cast<Section*>(address))()});
    };
    return static_cast<int>(address_of(engine().execute(call, &section, 0)));
  }

  /// `wait()` returns 0, or the error to give up with.
  template <class Wait>
  int take(const Wait& wait) {
    return under_lock([&] {
      for (int error = 0; count == 0; error = wait()) {
        if (error != 0) return error;
      }
      --count;
      return 0;
    });
  }
};
static_assert(sizeof(Semaphore) <= sizeof(rcl_sem_t));

Semaphore& semaphore_of(rcl_sem_t* sem) { return *reinterpret_cast<Semaphore*>(sem); }

}  // namespace
}  // namespace rcl::library

using namespace rcl;
using namespace rcl::library;

int rcl_sem_init(rcl_sem_t* sem, unsigned count, unsigned flags) noexcept {
  if ((flags & ~RCL_SEM_LIFO) != 0) return EINVAL;
  try {
    Plan::Lock entry;
    const WakeOrder order = flags != 0 ? WakeOrder::kLifo : settings().plan.semaphore_order;
    entry.parameters.set(Parameter::kWakeOrder, static_cast<std::uint32_t>(order));
    semaphore_of(sem) = {.lock = {.state_ = make_engine(entry, 0).release()}, .count = count};
    return 0;
  } catch (const std::exception&) {
    return ENOMEM;
  }
}

int rcl_sem_destroy(rcl_sem_t* sem) noexcept {
  Semaphore& semaphore = semaphore_of(sem);
  if (const int error = rcl_cond_destroy(&semaphore.available); error != 0) return error;
  delete &semaphore.engine();
  return 0;
}

int rcl_sem_post(rcl_sem_t* sem) noexcept {
  Semaphore& semaphore = semaphore_of(sem);
  return semaphore.under_lock([&] {
    if (semaphore.count == UINT_MAX) return EOVERFLOW;
    ++semaphore.count;
    return rcl_cond_signal(&semaphore.available);
  });
}

int rcl_sem_wait(rcl_sem_t* sem) noexcept {
  Semaphore& semaphore = semaphore_of(sem);
  return semaphore.take([&] { return rcl_cond_wait(&semaphore.available, &semaphore.lock); });
}

int rcl_sem_trywait(rcl_sem_t* sem) noexcept {
  return semaphore_of(sem).take([] { return EAGAIN; });
}

int rcl_sem_timedwait(rcl_sem_t* sem, clockid_t clock, const timespec* deadline) noexcept {
  Semaphore& semaphore = semaphore_of(sem);
  return semaphore.take(
      [&] { return rcl_cond_timedwait(&semaphore.available, &semaphore.lock, clock, deadline); });
}
