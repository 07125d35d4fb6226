/* Stack switching on its own, between two threads. It is built for x86-64 and for AArch64. */
#define _GNU_SOURCE
#include <fenv.h>
#include <pthread.h>
#include <sched.h>
#include <stdatomic.h>
#include <stdio.h>
#include <stdlib.h>
#include <sys/auxv.h>
#include <sys/syscall.h>
#include <unistd.h>
#include <unwind.h>

#include "in_target/arch/context.hpp"

#ifdef __x86_64__
#include <asm/hwcap2.h>
#include <asm/prctl.h>
#endif

#define CHECK(condition) ((condition) ? (void)0 : fail(#condition, __LINE__))
#define OWN_FRAME __attribute__((noinline))

enum { kRounds = 20, kSideBytes = 64 * 1024 };

static _Alignas(16) char side_stack[kSideBytes];
static _Atomic(void*) request; /* a context, until the server has answered */
static void* answer;
static void* host;
static uintptr_t client_pointer;
static pid_t client_tid;
static int (*volatile detour)(void);
static _Thread_local volatile int own_variable;

static void fail(const char* condition, int line) {
  fprintf(stderr, "context_test.c:%d: check failed: %s\n", line, condition);
  _exit(1);
}

static void set_thread_pointer(uintptr_t pointer) {
#ifdef __x86_64__
  if ((getauxval(AT_HWCAP2) & HWCAP2_FSGSBASE) == 0) {
    syscall(SYS_arch_prctl, ARCH_SET_FS, pointer);
    return;
  }
#endif
  rcl_set_thread_pointer(pointer);
}

/* Out of line, or the compiler would work out the address once. */
OWN_FRAME static int swap_own_variable(int value) {
  const int earlier = own_variable;
  own_variable = value;
  return earlier;
}

struct search {
  uintptr_t function;
  int found;
};

static _Unwind_Reason_Code look_at_frame(struct _Unwind_Context* frame, void* argument) {
  struct search* search = argument;
  search->found |= _Unwind_GetRegionStart(frame) == search->function;
  return _URC_NO_REASON;
}

OWN_FRAME static int is_in_backtrace(uintptr_t function) {
  struct search search = {function, 0};
  CHECK(_Unwind_Backtrace(look_at_frame, &search) == _URC_END_OF_STACK);
  return search.found;
}

/* Calls `body` with every register that a callee must preserve in use. */
#define EACH(X) X(0) X(1) X(2) X(3) X(4) X(5) X(6) X(7) X(8) X(9) X(10) X(11)
#define LOAD(i)                  \
  const long word##i = words[i]; \
  const double real##i = reals[i];
#define COMPARE(i) CHECK(word##i == words[i] && real##i == reals[i]);
OWN_FRAME static void with_full_registers(void (*body)(void), long seed) {
  volatile long words[12];
  volatile double reals[12];
  for (int i = 0; i < 12; ++i) reals[i] = (double)(words[i] = seed * 100 + i);
  EACH(LOAD)
  body();
  EACH(COMPARE)
}

int main(void);

static struct RclResumption post_and_wait(void* argument, void* context) {
  CHECK(argument == &request);
  CHECK((uintptr_t)__builtin_frame_address(0) - (uintptr_t)side_stack < kSideBytes);
  CHECK(is_in_backtrace((uintptr_t)rcl_wait_aside) && !is_in_backtrace((uintptr_t)main));
  request = context;
  while (request != NULL) sched_yield();
  return (struct RclResumption){answer, &detour};
}

static void go_to_server(void) { rcl_wait_aside(&request, post_and_wait, side_stack + kSideBytes); }
static void come_back(void) { rcl_leave(host); }

static int take_detour(void) {
  CHECK(gettid() == client_tid && is_in_backtrace((uintptr_t)main));
  detour = NULL;
  return 7;
}

static void expect_environment(int rounding, int raised) {
  CHECK(fegetround() == rounding && fetestexcept(FE_DIVBYZERO | FE_INVALID) == raised);
}

static void set_environment(int rounding, int raised) {
  CHECK(fesetround(rounding) == 0 && feclearexcept(FE_ALL_EXCEPT) == 0);
  CHECK(feraiseexcept(raised) == 0);
}

OWN_FRAME static void round_trip(int round) {
  set_environment(FE_UPWARD, FE_DIVBYZERO);
  swap_own_variable(round);
  with_full_registers(go_to_server, round);

  CHECK(gettid() != client_tid && swap_own_variable(-round) == round);
  CHECK(is_in_backtrace((uintptr_t)main));
  expect_environment(FE_UPWARD, FE_DIVBYZERO);
  set_environment(FE_DOWNWARD, FE_INVALID);
  if (round % 2 == 0) {
    with_full_registers(come_back, -round);
  } else {
    detour = take_detour;
    CHECK(rcl_leave(host) == 7);
  }

  CHECK(gettid() == client_tid && swap_own_variable(0) == -round);
  expect_environment(FE_DOWNWARD, FE_INVALID);
}

static void enter(void) { answer = rcl_enter(&host, request); }

static void* serve(void* unused) {
  const uintptr_t own_pointer = (uintptr_t)__builtin_thread_pointer();
  for (int round = 1;; ++round) {
    while (request == NULL) sched_yield();
    set_thread_pointer(client_pointer);
    with_full_registers(enter, 1000 + round);
    set_thread_pointer(own_pointer);
    CHECK(swap_own_variable(0) == 0 && (answer == NULL) == (round > kRounds));
    if (answer == NULL) exit(0);
    request = NULL;
  }
  return unused;
}

int main(void) {
  client_tid = gettid();
  client_pointer = (uintptr_t)__builtin_thread_pointer();
  pthread_t server;
  CHECK(pthread_create(&server, NULL, serve, NULL) == 0);
  for (int round = 1; round <= kRounds; ++round) round_trip(round);
  go_to_server();
  rcl_abandon(host);
}
