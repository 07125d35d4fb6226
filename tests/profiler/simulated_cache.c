/* What the stand-in for PAPI counts. The program adds the misses of its sections, and every lock
 * and unlock adds a thousand more, which no figure should include. */
#define _GNU_SOURCE
#include <dlfcn.h>
#include <pthread.h>

_Thread_local long long simulated_misses;

static int miss_around(const char* name, pthread_mutex_t* mutex) {
  int (*next)(pthread_mutex_t*) = dlsym(RTLD_NEXT, name);
  simulated_misses += 500;
  const int result = next(mutex);
  simulated_misses += 500;
  return result;
}

int pthread_mutex_lock(pthread_mutex_t* mutex) { return miss_around(__func__, mutex); }
int pthread_mutex_trylock(pthread_mutex_t* mutex) { return miss_around(__func__, mutex); }
int pthread_mutex_unlock(pthread_mutex_t* mutex) { return miss_around(__func__, mutex); }
