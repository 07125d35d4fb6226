// owners [two | wait]: takes one lock from the factory, and then makes a second, or waits for it.

#include <pthread.h>
#include <string.h>
#include <unistd.h>

pthread_mutex_t* make_lock(void);
void take_lock(pthread_mutex_t* lock);

static pthread_mutex_t* open_journal(void) { return make_lock(); }
static pthread_mutex_t* open_index(void) { return make_lock(); }

static pthread_barrier_t started;

static void* wait_for(void* lock) {
  pthread_barrier_wait(&started);
  take_lock(lock);
  pthread_mutex_unlock(lock);
  return NULL;
}

int main(int argc, char** argv) {
  pthread_mutex_t* journal = open_journal();
  take_lock(journal);
  if (argc > 1 && strcmp(argv[1], "two") == 0) take_lock(open_index());
  if (argc > 1 && strcmp(argv[1], "wait") == 0) {
    pthread_t waiter;
    pthread_barrier_init(&started, NULL, 2);
    pthread_create(&waiter, NULL, wait_for, journal);
    pthread_barrier_wait(&started);
    usleep(300000);
    pthread_mutex_unlock(journal);
    pthread_join(waiter, NULL);
  }
  return 0;
}
