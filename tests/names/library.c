// A library whose locks all come from one helper, which no list of names would recognise.

#include <pthread.h>
#include <stdlib.h>

#define APART __attribute__((noinline))

static volatile int work;

APART pthread_mutex_t* fresh_token(void) {
  pthread_mutex_t* token = malloc(sizeof(*token));
  pthread_mutex_init(token, NULL);
  return token;
}

APART void token_acquire(pthread_mutex_t* token) {
  pthread_mutex_lock(token);
  ++work;
}

static inline __attribute__((always_inline)) void use(pthread_mutex_t* token, int times) {
  for (int done = 0; done < times; ++done) {
    token_acquire(token);
    pthread_mutex_unlock(token);
  }
}

APART void open_registry(void) { use(fresh_token(), 1); }
APART void open_store(void) { use(fresh_token(), 2); }

static APART void set_up_codecs(void) { use(fresh_token(), 3); }
APART void load_codecs(void) {
  set_up_codecs();
  ++work;
}

static pthread_mutex_t statistics = PTHREAD_MUTEX_INITIALIZER;
APART void count_bytes(void) { use(&statistics, 4); }

// This is no wrapper, although several functions call it: the lock is the queue's own business.
struct queue {
  long length;
  pthread_mutex_t lock;
};

APART struct queue* queue_new(void) {
  struct queue* queue = calloc(1, sizeof(*queue));
  pthread_mutex_init(&queue->lock, NULL);
  return queue;
}

APART void queue_push(struct queue* queue) {
  pthread_mutex_lock(&queue->lock);
  ++queue->length;
  pthread_mutex_unlock(&queue->lock);
}

APART void open_input(void) {
  struct queue* queue = queue_new();
  for (int done = 0; done < 5; ++done) queue_push(queue);
}

APART void open_output(void) {
  struct queue* queue = queue_new();
  for (int done = 0; done < 6; ++done) queue_push(queue);
}
