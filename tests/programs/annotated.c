/* A test-and-set lock that describes itself to the profiler. Prints how it was used, as JSON. */

#include <pthread.h>
#include <sched.h>
#include <stdatomic.h>
#include <stdio.h>

#include "rcl/annotate.h"

enum { kThreads = 2, kRounds = 20000 };

static atomic_flag taken = ATOMIC_FLAG_INIT;
static long acquisitions; /* guarded by `taken` */
static long contended;    /* likewise */

static void* work(void* unused) {
  for (int round = 0; round < kRounds; ++round) {
    rcl_annotate_acquiring(&taken);
    const int waits = atomic_flag_test_and_set(&taken);
    if (waits) {
      rcl_annotate_contended(&taken);
      while (atomic_flag_test_and_set(&taken)) sched_yield();
    }
    rcl_annotate_acquired(&taken);
    ++acquisitions;
    contended += waits;
    rcl_annotate_releasing(&taken);
    atomic_flag_clear(&taken);
  }
  return unused;
}

int main(void) {
  rcl_annotate_init(&taken, "test_and_set");
  pthread_t threads[kThreads];
  for (int index = 0; index < kThreads; ++index) {
    if (pthread_create(&threads[index], NULL, work, NULL) != 0) return 1;
  }
  for (int index = 0; index < kThreads; ++index) pthread_join(threads[index], NULL);
  rcl_annotate_destroy(&taken);
  printf("{\"acquisitions\": %ld, \"contended\": %ld}\n", acquisitions, contended);
  return acquisitions == (long)kThreads * kRounds ? 0 : 1;
}
