/* The demo: a plain pthread program that knows nothing of rclprof. Its threads take turns to update
 * a list whose 300 nodes are scattered over memory, so each turn drags them all to another core.
 * Between turns they work alone for a few microseconds, too long for an in-place lock to hold one
 * back.
 *
 *   scatter [THREADS [SECTIONS]]
 */
#include <pthread.h>
#include <stdint.h>
#include <stdio.h>
#include <stdlib.h>
#include <time.h>

enum { kNodes = 300, kSlots = 2048, kMaxThreads = 1024, kPrivateSteps = 2000 };

struct node {
  _Alignas(64) struct node* next;
  uint64_t total;
};

static struct node slots[kSlots];
static struct node* list;
static pthread_mutex_t list_lock = PTHREAD_MUTEX_INITIALIZER;
static long sections_each;

static uint64_t shuffle(uint64_t state) {
  state ^= state << 13;
  state ^= state >> 7;
  return state ^ state << 17;
}

static void build_list(void) {
  uint64_t state = 1;
  for (int count = 0; count < kNodes;) {
    state = shuffle(state);
    struct node* node = &slots[state % kSlots];
    if (node->total != 0) continue;
    node->total = 1;
    node->next = list;
    list = node;
    ++count;
  }
}

static void* work(void* seed) {
  uint64_t state = (uintptr_t)seed;
  for (long section = 0; section < sections_each; ++section) {
    for (int step = 0; step < kPrivateSteps; ++step) state = shuffle(state);

    pthread_mutex_lock(&list_lock);
    for (struct node* node = list; node != NULL; node = node->next) ++node->total;
    pthread_mutex_unlock(&list_lock);
  }
  return (void*)(uintptr_t)state;
}

static double seconds(void) {
  struct timespec now;
  clock_gettime(CLOCK_MONOTONIC, &now);
  return (double)now.tv_sec + (double)now.tv_nsec / 1e9;
}

int main(int argc, char** argv) {
  const long count = argc > 1 ? strtol(argv[1], NULL, 10) : 2;
  const long sections = argc > 2 ? strtol(argv[2], NULL, 10) : 120000;
  if (count < 1 || count > kMaxThreads || sections < count) {
    fprintf(stderr, "usage: scatter [THREADS [SECTIONS]]\n");
    return 2;
  }
  sections_each = sections / count;
  build_list();

  static pthread_t threads[kMaxThreads];
  const double started = seconds();
  for (long i = 0; i < count; ++i) {
    if (pthread_create(&threads[i], NULL, work, (void*)(i + 1)) != 0) {
      fprintf(stderr, "scatter: cannot start a thread\n");
      return 1;
    }
  }
  for (long i = 0; i < count; ++i) pthread_join(threads[i], NULL);
  const double took = seconds() - started;

  for (const struct node* node = list; node != NULL; node = node->next) {
    if (node->total != 1 + (uint64_t)(sections_each * count)) {
      fprintf(stderr, "scatter: an update was lost\n");
      return 1;
    }
  }
  printf("%.4f seconds\n", took);
  return 0;
}
