// Two threads contend for first_lock. After SIGUSR1 they contend for second_lock instead, and after
// SIGUSR2 they deadlock. They sleep in their sections, and so take hardly any CPU.
// An argument names the threads, and a third lock that is taken once.

#include <pthread.h>
#include <rcl/annotate.h>
#include <signal.h>
#include <stdatomic.h>
#include <stdio.h>
#include <sys/prctl.h>
#include <unistd.h>

static pthread_mutex_t first_lock = PTHREAD_MUTEX_INITIALIZER;
static pthread_mutex_t second_lock = PTHREAD_MUTEX_INITIALIZER;
static pthread_barrier_t both_hold;
static atomic_int last_signal;
static const char* name = "worker";

static void use_first(void) {
  pthread_mutex_lock(&first_lock);
  usleep(2000);
  pthread_mutex_unlock(&first_lock);
}

static void use_second(void) {
  pthread_mutex_lock(&second_lock);
  usleep(2000);
  pthread_mutex_unlock(&second_lock);
}

static void* work(void* own) {
  prctl(PR_SET_NAME, name);
  while (last_signal != SIGUSR2) {
    if (last_signal == SIGUSR1) {
      use_second();
    } else {
      use_first();
    }
    usleep(200);  // or one thread would keep the lock to itself
  }
  pthread_barrier_wait(&both_hold);
  pthread_mutex_lock(own);
  pthread_barrier_wait(&both_hold);
  pthread_mutex_lock(own == &first_lock ? &second_lock : &first_lock);
  return NULL;
}

int main(int argc, char** argv) {
  if (argc > 1) {
    static int own_lock;
    name = argv[1];
    rcl_annotate_init(&own_lock, name);
    rcl_annotate_acquiring(&own_lock);
    rcl_annotate_acquired(&own_lock);
    rcl_annotate_releasing(&own_lock);
  }
  sigset_t signals;
  sigemptyset(&signals);
  sigaddset(&signals, SIGUSR1);
  sigaddset(&signals, SIGUSR2);
  sigaddset(&signals, SIGTERM);
  pthread_sigmask(SIG_BLOCK, &signals, NULL);
  alarm(120);

  pthread_t thread;
  pthread_barrier_init(&both_hold, NULL, 2);
  pthread_create(&thread, NULL, work, &first_lock);
  pthread_create(&thread, NULL, work, &second_lock);
  printf("%d ready\n", getpid());
  fflush(stdout);
  for (int signal = 0; sigwait(&signals, &signal) == 0 && signal != SIGTERM;) last_signal = signal;
  return 0;
}
