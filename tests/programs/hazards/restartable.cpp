// Per-CPU counters kept with restartable sequences, inside sections and outside them. A sequence
// that runs on one CPU with another thread's registration loses increments.

#include <sched.h>
#include <sys/rseq.h>

#include <array>
#include <atomic>

#include "tests/programs/harness/counted.hpp"

using namespace harness;

namespace {

struct alignas(64) Counter {
  long value;
};
std::array<Counter, CPU_SETSIZE> counters;

/// False if the kernel interrupted the sequence, which then changed nothing.
OWN_FRAME bool try_increment() {
  auto* area =
      reinterpret_cast<rseq*>(static_cast<char*>(__builtin_thread_pointer()) + __rseq_offset);
  const unsigned cpu = *static_cast<volatile unsigned*>(&area->cpu_id_start);
  int committed = 0;
  asm volatile(
      ".pushsection .data\n"
      ".balign 32\n"
      "1: .long 0, 0\n"
      "   .quad 2f, 3f - 2f, 4f\n"  // start, length, abort handler
      ".popsection\n"
      "   leaq 1b(%%rip), %%rax\n"
      "   movq %%rax, %[descriptor]\n"
      "2: cmpl %[cpu], %[current_cpu]\n"
      "   jne 4f\n"
      "   movq %[value], %%rax\n"
      "   pause\n"
      "   incq %%rax\n"
      "   movq %%rax, %[value]\n"
      "3: movl $1, %[committed]\n"
      "   jmp 4f\n"
      "   .long %c[signature]\n"
      "4:\n"
      : [descriptor] "=m"(area->rseq_cs), [value] "+m"(counters[cpu].value),
        [committed] "+r"(committed)
      : [cpu] "r"(cpu), [current_cpu] "m"(area->cpu_id), [signature] "i"(RSEQ_SIG)
      : "rax", "cc", "memory");
  return committed != 0;
}

void increment(int times) {
  for (int done = 0; done < times;) done += try_increment() ? 1 : 0;
}

void per_cpu_counters() {
  constexpr int kBatch = 20;
  if (__rseq_size == 0) skip("glibc has not registered restartable sequences");
  std::atomic<int> locking = 2;
  std::atomic<long> expected = 2 * kRounds * kBatch;
  in_threads(3, [&](int self) {
    if (self == 0) {
      for (; locking > 0; expected += 1000) {
        increment(1000);
        sched_yield();
      }
      return;
    }
    for (int round = 0; round < kRounds; ++round) {
      const Section section;
      increment(kBatch);
    }
    --locking;
  });
  long sum = 0;
  for (const Counter& counter : counters) sum += counter.value;
  CHECK(sum == expected);
}

}  // namespace

int main(int argc, char** argv) {
  return run_counted(argc, argv, {{"per-cpu-counters", per_cpu_counters}});
}
