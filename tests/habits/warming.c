// warming [SECONDS]: a warm-up, a pause until SECONDS after the start, and a second phase. One lock
// is held, and waited for, right through the pause. The warm-up's length is printed, in seconds.

#include <pthread.h>
#include <stdio.h>
#include <stdlib.h>
#include <sys/wait.h>
#include <time.h>
#include <unistd.h>

pthread_mutex_t early_lock = PTHREAD_MUTEX_INITIALIZER;
pthread_mutex_t steady_lock = PTHREAD_MUTEX_INITIALIZER;
pthread_mutex_t straddled_lock = PTHREAD_MUTEX_INITIALIZER;
pthread_mutex_t kept_lock = PTHREAD_MUTEX_INITIALIZER;
static pthread_mutex_t* made_lock;
static double started;
static double pause_until;

static double now(void) {
  struct timespec time;
  clock_gettime(CLOCK_MONOTONIC, &time);
  return (double)time.tv_sec + (double)time.tv_nsec / 1e9;
}

static void take(pthread_mutex_t* lock, int times) {
  for (int i = 0; i < times; ++i) {
    pthread_mutex_lock(lock);
    pthread_mutex_unlock(lock);
  }
}

static void* take_once(void* lock) {
  take(lock, 1);
  return NULL;
}

static pthread_t start(void* (*body)(void*), void* argument) {
  pthread_t thread;
  if (pthread_create(&thread, NULL, body, argument) != 0) abort();
  return thread;
}

static void make_lock(void) {
  made_lock = malloc(sizeof(pthread_mutex_t));
  pthread_mutex_init(made_lock, NULL);
}

static void warm_up(void) {
  if (fork() == 0) {
    take(&early_lock, 1);
    _exit(0);
  }
  wait(NULL);
  make_lock();
  take(made_lock, 500);
  take(&early_lock, 500);
  take(&steady_lock, 500);
  pthread_t crowd[6];
  pthread_mutex_lock(&steady_lock);
  for (int i = 0; i < 6; ++i) crowd[i] = start(take_once, &steady_lock);
  usleep(100000);
  pthread_mutex_unlock(&steady_lock);
  for (int i = 0; i < 6; ++i) pthread_join(crowd[i], NULL);
}

static void* hold_through_pause(void* unused) {
  pthread_mutex_lock(&straddled_lock);
  const pthread_t waiter = start(take_once, &straddled_lock);
  usleep(20000);
  printf("%f\n", now() - started);
  while (now() - started < pause_until) usleep(5000);
  pthread_mutex_unlock(&straddled_lock);
  pthread_join(waiter, NULL);
  return unused;
}

int main(int argc, char** argv) {
  started = now();
  pause_until = argc > 1 ? strtod(argv[1], NULL) : 0;
  warm_up();
  pthread_mutex_lock(&kept_lock);
  pthread_join(start(hold_through_pause, NULL), NULL);
  take(&steady_lock, 70);
  take(made_lock, 30);
  return 0;
}
