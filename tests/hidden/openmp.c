// OpenMP's critical sections and locks. As a module it is run by openmp_host.c.

#include <omp.h>
#include <stdio.h>
#include <string.h>

static const double kSeconds = 0.3;

static void work_for(double seconds) {
  for (const double end = omp_get_wtime() + seconds; omp_get_wtime() < end;) {
  }
}

/// Ends a wait that began at `asked`, and does a section's work. Returns the wait.
static double work_after(double asked) {
  const double waited = omp_get_wtime() - asked;
  work_for(200e-6);
  return waited;
}

__attribute__((noinline)) static double guilty_unnamed(omp_lock_t* unused) {
  (void)unused;
  double time = omp_get_wtime();
#pragma omp critical
  time = work_after(time);
  return time;
}

__attribute__((noinline)) static double guilty_named(omp_lock_t* unused) {
  (void)unused;
  double time = omp_get_wtime();
#pragma omp critical(ledger)
  time = work_after(time);
  return time;
}

__attribute__((noinline)) static double guilty_locker(omp_lock_t* lock) {
  const double asked = omp_get_wtime();
  omp_set_lock(lock);
  const double waited = work_after(asked);
  omp_unset_lock(lock);
  return waited;
}

/// Only the first thread has work, and the other waits for it at the barrier.
static double uneven(omp_lock_t* unused) {
  (void)unused;
  return omp_get_thread_num() == 0 ? 0 : -1;
}

int run_openmp(const char* scenario) {
  double (*const round)(omp_lock_t*) = strcmp(scenario, "unnamed") == 0  ? guilty_unnamed
                                       : strcmp(scenario, "named") == 0  ? guilty_named
                                       : strcmp(scenario, "uneven") == 0 ? uneven
                                                                         : guilty_locker;
  const int is_private = strcmp(scenario, "private") == 0;
  omp_lock_t locks[2];
  omp_init_lock(&locks[0]);
  omp_init_lock(&locks[1]);
  const double end = omp_get_wtime() + kSeconds;
  double waited = 0;
#pragma omp parallel num_threads(2) reduction(+ : waited)
  while (omp_get_wtime() < end) {
    const double once = round(&locks[is_private ? omp_get_thread_num() : 0]);
    if (once < 0) break;
    waited += once;
    work_for(60e-6);
  }
  printf("waited %.0f\n", waited * 1e9);
  return 0;
}

int main(int argc, char** argv) { return argc == 2 ? run_openmp(argv[1]) : 2; }
