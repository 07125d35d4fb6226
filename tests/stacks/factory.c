// Makes and takes locks for its callers, as a portability layer does.

#include <pthread.h>
#include <stdlib.h>

static pthread_mutex_t factory_lock = PTHREAD_MUTEX_INITIALIZER;

pthread_mutex_t* make_lock(void) {
  pthread_mutex_lock(&factory_lock);
  pthread_mutex_t* lock = malloc(sizeof(*lock));
  pthread_mutex_init(lock, NULL);
  pthread_mutex_unlock(&factory_lock);
  return lock;
}

void take_lock(pthread_mutex_t* lock) { pthread_mutex_lock(lock); }
