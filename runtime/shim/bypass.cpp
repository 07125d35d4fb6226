#include "runtime/shim/bypass.hpp"

#include <string_view>

#include "in_target/glibc/real.hpp"
#include "in_target/unwind/imports.hpp"
#include "runtime/shim/policy.hpp"

namespace rcl::shim {
namespace {

template <class Pointer>
void bypass(const Import& import, std::string_view name, real::Function<Pointer>& next) {
  if (import.name != name) return;
  // A library that was preloaded before this one must go on seeing the calls.
  const std::uint16_t first = locate(address_of(dlsym(RTLD_DEFAULT, import.name))).module;
  void* function = reinterpret_cast<void*>(next.pointer.load());
  if (first == locate(address_of(&policy)).module && function != nullptr)
    import.redirect_to(function);
}

void bypass_if_idle(const Import& import) {
  if (!import.only_called || *import.name != 'p') return;
  if (!policy.rwlocks) {
    bypass(import, "pthread_rwlock_rdlock", real::pthread_rwlock_rdlock);
    bypass(import, "pthread_rwlock_wrlock", real::pthread_rwlock_wrlock);
    bypass(import, "pthread_rwlock_tryrdlock", real::pthread_rwlock_tryrdlock);
    bypass(import, "pthread_rwlock_trywrlock", real::pthread_rwlock_trywrlock);
    bypass(import, "pthread_rwlock_unlock", real::pthread_rwlock_unlock);
  }
  if (!policy.spinlocks) bypass(import, "pthread_spin_lock", real::pthread_spin_lock);
}

}  // namespace

void bypass_idle_hooks() {
  if (policy.ready && !(policy.rwlocks && policy.spinlocks)) for_each_import(bypass_if_idle);
}

}  // namespace rcl::shim
