/* librcl: locks whose critical sections are functions, so that they can run wherever the lock's
 * algorithm finds best. With Remote Core Locks that is a server thread on a CPU of its own.
 *
 *   static rcl_lock_t lock = RCL_LOCK_INITIALIZER(0, "counter");
 *   static void* add_one(void* counter) { ++*(long*)counter; return NULL; }
 *   ...
 *   rcl_execute(&lock, add_one, &counter);
 *
 * Functions that return int give 0 or an errno value. None is a cancellation point, and none may
 * be called from a signal handler.
 */
#ifndef RCL_RCL_H
#define RCL_RCL_H

#include <stddef.h>
#include <stdint.h>
#include <sys/types.h>
#include <time.h>

#define RCL_API __attribute__((visibility("default")))

#ifdef __cplusplus
#define RCL_NOEXCEPT noexcept
extern "C" {
#else
#define RCL_NOEXCEPT
#endif

struct timespec;

/* Locks */

/* The fields are private. Wherever a lock lies, the cache line of `state_` holds none of the
 * program's data, which the server would keep taking away from the clients. Not recursive. */
typedef struct rcl_lock {
  uint64_t id_;
  const char* name_;
  const char* algorithm_;
  uint64_t reserved_before_[4];
  void* state_;
  uint64_t reserved_after_[8];
} rcl_lock_t;

/* A plan finds the lock by `id`, or else by `name`; 0 and NULL stand for none. The strings must
 * last until the lock's first use. All-zero bytes are a valid lock too. */
#define RCL_LOCK_INITIALIZER(id, name) RCL_LOCK_INITIALIZER_AS(id, name, NULL)
/* With the algorithm to use unless the plan or RCL_ALGORITHM names one for this lock.
 * Parameters may follow its name, as in "mcs:wait=yield". */
#define RCL_LOCK_INITIALIZER_AS(id, name, algorithm) \
  {                                                  \
    (id), (name), (algorithm), {0}, NULL, { 0 }      \
  }

/* These keep no pointer to their strings. ENOMEM, or EINVAL for a bad algorithm or parameter. */
RCL_API int rcl_lock_init(rcl_lock_t* lock, uint64_t id, const char* name) RCL_NOEXCEPT;
RCL_API int rcl_lock_init_as(rcl_lock_t* lock, uint64_t id, const char* name,
                             const char* algorithm) RCL_NOEXCEPT;
/* No section of the lock may be running or waiting. */
RCL_API void rcl_lock_destroy(rcl_lock_t* lock) RCL_NOEXCEPT;

/* Sections */

/* It may run on another thread, with that thread's errno and thread-local variables. It must end
 * by returning: no longjmp, exception, cancellation or pthread_exit may leave it. */
typedef void* (*rcl_section_t)(void* context);

/* Runs `section(context)` under the lock, and returns its result. */
RCL_API void* rcl_execute(rcl_lock_t* lock, rcl_section_t section, void* context) RCL_NOEXCEPT;

/* The largest context that is sure to travel in the request's own cache line. */
#define RCL_INLINE_BYTES 32

/* Likewise, but the section may be given a copy of the `size` bytes at `context`, aligned to 16,
 * which is copied back afterwards. That saves a small context two cache misses. Nothing else may
 * use those bytes meanwhile, and no pointer into the copy may outlive the section. */
RCL_API void* rcl_execute_copy(rcl_lock_t* lock, rcl_section_t section, void* context,
                               size_t size) RCL_NOEXCEPT;

/* For a section that only reads. Under "bravo" and "phase-fair" such sections run side by side, on
 * their own threads, and may nest. Under any other algorithm this is rcl_execute(). */
RCL_API void* rcl_execute_shared(rcl_lock_t* lock, rcl_section_t section,
                                 void* context) RCL_NOEXCEPT;

/* Condition variables */

/* The fields are private. All-zero bytes are a valid condition variable. */
typedef struct rcl_cond {
  uint64_t state_[8];
} rcl_cond_t;

#define RCL_COND_INITIALIZER \
  {                          \
    { 0 }                    \
  }

RCL_API int rcl_cond_init(rcl_cond_t* cond) RCL_NOEXCEPT;
/* EBUSY if a thread still waits. Allowed as soon as the last waiter has been signalled. */
RCL_API int rcl_cond_destroy(rcl_cond_t* cond) RCL_NOEXCEPT;

/* For a section of `lock`, which must be the innermost one. Releases the lock, waits, and takes it
 * again. */
RCL_API int rcl_cond_wait(rcl_cond_t* cond, rcl_lock_t* lock) RCL_NOEXCEPT;
/* Until `deadline` on CLOCK_REALTIME or CLOCK_MONOTONIC. ETIMEDOUT, or EINVAL for another clock
 * or a malformed time. The section holds the lock again in every case. */
RCL_API int rcl_cond_timedwait(rcl_cond_t* cond, rcl_lock_t* lock, clockid_t clock,
                               const struct timespec* deadline) RCL_NOEXCEPT;
/* From inside or outside a section. */
RCL_API int rcl_cond_signal(rcl_cond_t* cond) RCL_NOEXCEPT;
RCL_API int rcl_cond_broadcast(rcl_cond_t* cond) RCL_NOEXCEPT;

/* Semaphores */

/* The fields are private. */
typedef struct rcl_sem {
  uint64_t state_[32];
} rcl_sem_t;

/* Mostly wakes the newest waiter, as every semaphore does if the plan says so. */
#define RCL_SEM_LIFO 1U

/* ENOMEM, or EINVAL for an unknown flag. */
RCL_API int rcl_sem_init(rcl_sem_t* sem, unsigned count, unsigned flags) RCL_NOEXCEPT;
/* Allowed once the last wait has returned. EBUSY if a thread still sleeps. */
RCL_API int rcl_sem_destroy(rcl_sem_t* sem) RCL_NOEXCEPT;
/* EOVERFLOW past UINT_MAX. */
RCL_API int rcl_sem_post(rcl_sem_t* sem) RCL_NOEXCEPT;
RCL_API int rcl_sem_wait(rcl_sem_t* sem) RCL_NOEXCEPT;
/* EAGAIN if the count is 0. */
RCL_API int rcl_sem_trywait(rcl_sem_t* sem) RCL_NOEXCEPT;
/* With the deadline and the errors of rcl_cond_timedwait(). */
RCL_API int rcl_sem_timedwait(rcl_sem_t* sem, clockid_t clock,
                              const struct timespec* deadline) RCL_NOEXCEPT;

/* Placement and statistics */

/* Has the server with this id in the plan run the lock's sections from the next one on. EINVAL if
 * there is no such server; ENOTSUP if the lock uses none. */
RCL_API int rcl_lock_move(rcl_lock_t* lock, int server) RCL_NOEXCEPT;

typedef struct rcl_lock_stats {
  const char* algorithm;
  int server;            /* its id, or -1 */
  uint64_t acquisitions; /* sections begun */
  uint64_t delegated;    /* those that began on a server or combiner */
  uint64_t reserved_[12];
} rcl_lock_stats_t;

/* A rate that is unknown is NaN. */
typedef struct rcl_server_stats {
  int id;
  int cpu;
  int realtime; /* whether it was granted */
  int threads;  /* servicing threads alive now */
  uint64_t sections;
  uint64_t manager_wakeups;
  uint64_t takeovers;   /* times that a stalled section's thread was relieved of the server */
  uint64_t locks_moved; /* to another server */
  double use_rate;
  double false_serialization_rate;
  double misses_per_cs;
  double slow_path_rate;
  uint64_t reserved_[14];
} rcl_server_stats_t;

RCL_API int rcl_lock_get_stats(rcl_lock_t* lock, rcl_lock_stats_t* stats) RCL_NOEXCEPT;
/* Fills in at most `capacity` entries, and returns the number of servers. */
RCL_API size_t rcl_get_server_stats(rcl_server_stats_t* stats, size_t capacity) RCL_NOEXCEPT;
/* Writes the figures of all locks and servers as JSON, as RCL_STATS does at exit. */
RCL_API int rcl_write_stats(const char* path) RCL_NOEXCEPT;

#ifdef __cplusplus
}
#endif

#endif /* RCL_RCL_H */
