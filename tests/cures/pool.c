// A library that guards each object with the mutex that its key hashes to. It is stripped.

#include <pthread.h>

static pthread_mutex_t before = PTHREAD_MUTEX_INITIALIZER;
static pthread_mutex_t pool[64];
static pthread_mutex_t after = PTHREAD_MUTEX_INITIALIZER;

void update_object(unsigned key, void (*update)(void)) {
  pthread_mutex_t* mutex = &pool[key % 64];
  pthread_mutex_lock(mutex);
  update();
  pthread_mutex_unlock(mutex);
}

void update_settings(void) {
  pthread_mutex_lock(&before);
  pthread_mutex_lock(&after);
  pthread_mutex_unlock(&after);
  pthread_mutex_unlock(&before);
}
