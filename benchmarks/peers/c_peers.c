#include "benchmarks/peers/c_peers.h"

#include <ck_spinlock.h>
#include <nsync_mu.h>
#include <stdatomic.h>

/* Like ours, each lock and node has a pair of cache lines to itself. */
#define APART(type)           \
  struct {                    \
    _Alignas(128) type alone; \
  }

enum { kMaxThreads = 1024 };

static APART(ck_spinlock_ticket_t) ticket;
static APART(ck_spinlock_mcs_t) mcs;
static APART(ck_spinlock_clh_t*) clh;
static APART(nsync_mu) mutex;

/* CLH nodes pass from thread to thread, so they must outlive them all. */
static APART(ck_spinlock_clh_t) clh_nodes[kMaxThreads + 1];
static atomic_int clh_threads;

void reset_c_peers(void) {
  ck_spinlock_clh_init(&clh.alone, &clh_nodes[kMaxThreads].alone);
  clh_threads = 0;
}

void* under_ck_ticket(void* (*section)(void*), void* context) {
  ck_spinlock_ticket_lock(&ticket.alone);
  void* result = section(context);
  ck_spinlock_ticket_unlock(&ticket.alone);
  return result;
}

void* under_ck_clh(void* (*section)(void*), void* context) {
  static _Thread_local ck_spinlock_clh_t* node;
  if (node == NULL) node = &clh_nodes[clh_threads++].alone;
  ck_spinlock_clh_lock(&clh.alone, node);
  void* result = section(context);
  ck_spinlock_clh_unlock(&node);
  return result;
}

void* under_ck_mcs(void* (*section)(void*), void* context) {
  static _Thread_local APART(ck_spinlock_mcs_context_t) node;
  ck_spinlock_mcs_lock(&mcs.alone, &node.alone);
  void* result = section(context);
  ck_spinlock_mcs_unlock(&mcs.alone, &node.alone);
  return result;
}

void* under_nsync(void* (*section)(void*), void* context) {
  nsync_mu_lock(&mutex.alone);
  void* result = section(context);
  nsync_mu_unlock(&mutex.alone);
  return result;
}
