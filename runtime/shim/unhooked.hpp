#pragma once

// glibc's mutex functions, without the call where a default mutex allows that.

#include "in_target/glibc/plain_mutex.hpp"
#include "runtime/shim/client.hpp"

namespace rcl::shim {

struct Unhooked {
  static int try_lock(pthread_mutex_t* mutex) {
    const Client* client = this_client;
    if (client == nullptr || !is_ready(*client) || !plain_mutex::is_plain(mutex))
      return real::pthread_mutex_trylock(mutex);
    return plain_mutex::try_lock(mutex, client->tid) ? 0 : EBUSY;
  }

  static int lock(pthread_mutex_t* mutex) {
    const bool taken = plain_mutex::is_plain(mutex) && futex_of(mutex) == 0 && try_lock(mutex) == 0;
    return taken ? 0 : real::pthread_mutex_lock(mutex);
  }

  static int unlock(pthread_mutex_t* mutex) {
    if (!plain_mutex::is_plain(mutex)) return real::pthread_mutex_unlock(mutex);
    plain_mutex::unlock(mutex);
    return 0;
  }
};

}  // namespace rcl::shim
