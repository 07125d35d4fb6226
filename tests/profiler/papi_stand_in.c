/* A stand-in for PAPI, for machines without hardware counters. It counts the simulated cache's
 * misses, and knows the events that STAND_IN_EVENTS lists between commas.
 *
 * It keeps those of PAPI 7.0's ways that can harm a program or a figure (see its papi.c, threads.c
 * and perf_event.c):
 *  - library_init does nothing a second time, unless the process id has changed. Then it forgets
 *    its threads and event sets, without closing anything.
 *  - Adding an event opens a descriptor, which is not close-on-exec. Cleaning up closes that
 *    number, whatever it has become.
 *  - Unregistering a thread cleans up every event set that was made under its id.
 *  - A thread runs one event set at a time, and a running one cannot be cleaned up.
 * Where PAPI would give a wrong count in silence, this aborts.
 */
#define _GNU_SOURCE
#include <dlfcn.h>
#include <papi.h>
#include <stdbool.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <sys/mman.h>
#include <unistd.h>

enum { kMaxSets = 256 };

static struct EventSet {
  bool used;
  bool running;
  int fd; /* -1 without an event */
  unsigned long owner;
  pid_t kernel_thread;
  long long base;
} sets[kMaxSets];

static pid_t process;
static unsigned long (*thread_id)(void);
static _Thread_local pid_t registered_in;

static unsigned long self(void) {
  return thread_id != NULL ? thread_id() : (unsigned long)getpid();
}

static long long misses(void) {
  const long long* count = dlsym(RTLD_DEFAULT, "simulated_misses");
  return count != NULL ? *count : 0;
}

static struct EventSet* find(int set) {
  return set >= 0 && set < kMaxSets && sets[set].used ? &sets[set] : NULL;
}

static bool is_known(const char* event) {
  const char* known = getenv("STAND_IN_EVENTS");
  char wanted[PAPI_HUGE_STR_LEN];
  snprintf(wanted, sizeof(wanted), ",%s,", event);
  return known != NULL && strstr(known, wanted) != NULL;
}

int PAPI_library_init(int version) {
  if (version != PAPI_VER_CURRENT) return PAPI_EINVAL;
  if (process != getpid()) {
    process = getpid();
    thread_id = NULL;
    memset(sets, 0, sizeof(sets));
  }
  return PAPI_VER_CURRENT;
}

int PAPI_thread_init(unsigned long (*id_fn)(void)) {
  if (process == 0) return PAPI_ENOINIT;
  if (thread_id == NULL) thread_id = id_fn;
  return PAPI_OK;
}

int PAPI_register_thread(void) {
  if (process == 0) return PAPI_ENOINIT;
  registered_in = process;
  return PAPI_OK;
}

int PAPI_unregister_thread(void) {
  if (registered_in != process) return PAPI_EMISC;
  registered_in = 0;
  for (struct EventSet* set = sets; set < sets + kMaxSets; ++set) {
    if (!set->used || set->owner != self()) continue;
    if (set->fd >= 0) close(set->fd);
    set->used = false;
  }
  return PAPI_OK;
}

int PAPI_create_eventset(int* EventSet) {
  if (PAPI_register_thread() != PAPI_OK) return PAPI_ENOINIT;
  if (*EventSet != PAPI_NULL) return PAPI_EINVAL;
  for (int set = 0; set < kMaxSets; ++set) {
    if (sets[set].used) continue;
    sets[set] = (struct EventSet){.used = true, .fd = -1, .owner = self()};
    *EventSet = set;
    return PAPI_OK;
  }
  return PAPI_ENOMEM;
}

int PAPI_add_named_event(int EventSet, const char* EventName) {
  if (!is_known(EventName)) return PAPI_ENOEVNT;
  struct EventSet* set = find(EventSet);
  if (set == NULL) return PAPI_ENOEVST;
  set->kernel_thread = gettid();
  set->fd = memfd_create("perf_event", 0);
  return set->fd >= 0 ? PAPI_OK : PAPI_ESYS;
}

int PAPI_start(int EventSet) {
  struct EventSet* set = find(EventSet);
  if (set == NULL) return PAPI_ENOEVST;
  for (const struct EventSet* other = sets; other < sets + kMaxSets; ++other) {
    if (other->used && other->running && other->kernel_thread == gettid()) return PAPI_EISRUN;
  }
  if (set->fd < 0) return PAPI_EINVAL;
  set->running = true;
  set->base = misses();
  return PAPI_OK;
}

int PAPI_read(int EventSet, long long* values) {
  const struct EventSet* set = find(EventSet);
  if (set == NULL) return PAPI_ENOEVST;
  char path[32];
  char target[64] = "";
  snprintf(path, sizeof(path), "/proc/self/fd/%d", set->fd);
  if (set->kernel_thread != gettid() || readlink(path, target, sizeof(target) - 1) < 0 ||
      strstr(target, "perf_event") == NULL) {
    fprintf(stderr, "PAPI read another thread's counter, or a descriptor that is not its own\n");
    abort();
  }
  *values = misses() - set->base;
  return PAPI_OK;
}

int PAPI_stop(int EventSet, long long* values) {
  struct EventSet* set = find(EventSet);
  if (set == NULL) return PAPI_ENOEVST;
  if (!set->running) return PAPI_ENOTRUN;
  set->running = false;
  return PAPI_read(EventSet, values);
}

int PAPI_cleanup_eventset(int EventSet) {
  struct EventSet* set = find(EventSet);
  if (set == NULL) return PAPI_ENOEVST;
  if (set->running) return PAPI_EISRUN;
  if (set->fd >= 0) close(set->fd);
  set->fd = -1;
  return PAPI_OK;
}

int PAPI_destroy_eventset(int* EventSet) {
  struct EventSet* set = find(*EventSet);
  if (set == NULL) return PAPI_ENOEVST;
  if (set->running) return PAPI_EISRUN;
  if (set->fd >= 0) return PAPI_EINVAL;
  set->used = false;
  *EventSet = PAPI_NULL;
  return PAPI_OK;
}

char* PAPI_strerror(int errorCode) { return errorCode == PAPI_ENOEVNT ? "no such event" : NULL; }
