#pragma once

// What glibc keeps for each thread, and offers no call for.

#include <pthread.h>
#include <sys/rseq.h>

#include <csignal>
#include <cstddef>
#include <cstdint>

#include "in_target/arch/cpu.hpp"
#include "in_target/arch/thread_pointer.hpp"

// The clean-up handlers that glibc's own waits use. They run on cancellation, and also when a
// signal handler jumps out of the wait.
extern "C" void _pthread_cleanup_push(_pthread_cleanup_buffer*, void (*)(void*), void*);
extern "C" void _pthread_cleanup_pop(_pthread_cleanup_buffer*, int execute);

namespace rcl::glibc {

/// The thread's CPU, which the kernel writes into the area that glibc registers for restartable
/// sequences. As a signed number it is negative if there is no such area.
inline std::uint32_t registered_cpu() {
  return arch::read_thread_word<offsetof(rseq, cpu_id)>(__rseq_offset);
}

inline bool registers_restartable_sequences() { return __rseq_size != 0; }

/// The thread's id without a system call. glibc shows its copy only inside the number of the
/// thread's CPU-time clock, which is the id's complement above three bits of type.
inline int remembered_tid() {
  clockid_t clock = 0;
  pthread_getcpuclockid(pthread_self(), &clock);
  return ~(clock >> 3);
}

/// At most a page above the upper end of the calling thread's stack, where glibc puts the thread's
/// descriptor. Not for the main thread.
inline std::uintptr_t end_of_own_stack() { return pthread_self() + kPage; }

/// The kernel's first real-time signal. glibc keeps those below SIGRTMIN for itself.
inline constexpr int kFirstRealTimeSignal = __SIGRTMIN;
inline constexpr int kCancelSignal = kFirstRealTimeSignal;

/// The part of a signal set that the kernel reads.
inline std::uint64_t& kernel_mask_of(sigset_t& set) { return set.__val[0]; }

}  // namespace rcl::glibc
