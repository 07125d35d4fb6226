#pragma once

// glibc's C11 threads are its pthreads under other names and result codes.

#include <pthread.h>
#include <threads.h>

#include <cerrno>

namespace rcl {

inline pthread_mutex_t* from_c11(mtx_t* mutex) { return reinterpret_cast<pthread_mutex_t*>(mutex); }

inline pthread_cond_t* from_c11(cnd_t* condition) {
  return reinterpret_cast<pthread_cond_t*>(condition);
}

inline int to_c11(int error) {
  switch (error) {
    case 0:
      return thrd_success;
    case ENOMEM:
      return thrd_nomem;
    case ETIMEDOUT:
      return thrd_timedout;
    case EBUSY:
      return thrd_busy;
    default:
      return thrd_error;
  }
}

}  // namespace rcl
