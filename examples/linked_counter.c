/* librcl from C: threads draw numbered tickets. Try it with RCL_ALGORITHM=posix too.
 *
 *   cc linked_counter.c $(pkg-config --cflags --libs rcl)
 */
#include <pthread.h>
#include <rcl/rcl.h>
#include <stdio.h>

enum { kThreads = 4, kDraws = 1000 };

static rcl_lock_t tickets_lock = RCL_LOCK_INITIALIZER(0, "tickets");
static long tickets;

struct draw {
  long count; /* in */
  long first; /* out */
};

static void* draw_tickets(void* context) {
  struct draw* draw = context;
  draw->first = tickets;
  tickets += draw->count;
  return NULL;
}

static void* work(void* unused) {
  for (int i = 0; i < kDraws; ++i) {
    struct draw draw = {1, 0};
    rcl_execute_copy(&tickets_lock, draw_tickets, &draw, sizeof(draw));
  }
  return unused;
}

int main(void) {
  pthread_t threads[kThreads];
  for (int i = 0; i < kThreads; ++i) {
    if (pthread_create(&threads[i], NULL, work, NULL) != 0) return 1;
  }
  for (int i = 0; i < kThreads; ++i) pthread_join(threads[i], NULL);

  rcl_lock_stats_t stats;
  rcl_lock_get_stats(&tickets_lock, &stats);
  printf("%ld tickets; %s delegated %ld sections\n", tickets, stats.algorithm,
         (long)stats.delegated);
  return 0;
}
