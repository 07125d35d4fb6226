// Sections that are interrupted or left early: exceptions, cancellation, signals and faults.

#include <dlfcn.h>
#include <sys/mman.h>
#include <unistd.h>

#include <atomic>
#include <csetjmp>
#include <csignal>
#include <cstdlib>
#include <cstring>
#include <stdexcept>

#include "tests/programs/harness/counted.hpp"
#include "tests/programs/harness/time.hpp"

using namespace harness;

namespace {

OWN_FRAME void throw_from_section() {
  const Section section;
  throw std::runtime_error("expected");
}

void exceptions() {
  Dl_info unwinder{};
  CHECK(dladdr(dlsym(RTLD_DEFAULT, "_Unwind_RaiseException"), &unwinder) != 0);
  CHECK(std::strstr(unwinder.dli_fname, "libgcc_s") != nullptr);
  in_threads(2, [](int) {
    int caught = 0;
    for (int round = 0; round < kRounds; ++round) {
      try {
        throw_from_section();
      } catch (const std::runtime_error&) {
        ++caught;
      }
    }
    CHECK(caught == kRounds && std::uncaught_exceptions() == 0);
  });
}

std::atomic<bool> about_to_block;

/// Cancels a thread that blocks inside a section. Its destructor must get to unlock.
void cancel(void (*block)()) {
  const auto body = [](void* blocker) -> void* {
    const Section section;
    about_to_block = true;
    for (;;) reinterpret_cast<void (*)()>(blocker)();
  };
  about_to_block = false;
  pthread_t thread;
  CHECK(pthread_create(&thread, nullptr, body, reinterpret_cast<void*>(block)) == 0);
  wait_until([] { return about_to_block.load(); });
  CHECK(pthread_cancel(thread) == 0);
  void* result = nullptr;
  CHECK(pthread_join(thread, &result) == 0 && result == PTHREAD_CANCELED);
}

void cancellation() {
  static pthread_cond_t never = PTHREAD_COND_INITIALIZER;
  for (int round = 0; round < 10; ++round) {
    cancel([] { pthread_cond_wait(&never, counted_mutex()); });
    cancel([] { pause(); });
  }
  count_in_threads();
}

/// Locking is no cancellation point, whatever a hook calls on the way.
void pending_cancellation() {
  static std::atomic<int> finished;
  in_threads(2, [](int) {
    CHECK(pthread_cancel(pthread_self()) == 0);
    count_sections();
    ++finished;
    pthread_testcancel();
    CHECK(!"cancelled");
  });
  CHECK(finished == 2);
}

void main_exits_first() {
  CHECK(std::atexit(print_tally) == 0);
  count_sections(1);
  for (int index = 0; index < 2; ++index) {
    std::thread([] {
      sleep_for(50ms);
      count_sections();
    }).detach();
  }
  pthread_exit(nullptr);
}

thread_local pid_t own_tid;

/// What any handler may count on: its own thread, and that thread's roomy stack.
OWN_FRAME void check_handler_context() {
  volatile char frame[256 * 1024];
  for (std::size_t index = sizeof frame; index > 0; index -= 1024) frame[index - 1] = 1;
  CHECK(gettid() == own_tid);
}

std::atomic<long> progress;
std::atomic<int> handled;

void signals() {
  std::signal(SIGUSR1, [](int) {
    const long before = progress;
    check_handler_context();
    work_for(20us);
    CHECK(progress == before);
    ++handled;
  });
  std::atomic<bool> started = false;
  std::atomic<bool> done = false;
  std::thread worker([&] {
    own_tid = gettid();
    started = true;
    wait_until([] { return handled > 0; });
    for (int round = 0; round < kRounds; ++round) {
      const Section section;
      for (int step = 0; step < 50; ++step) {
        ++progress;
        work_for_ticks(1000);
      }
    }
    done = true;
  });
  wait_until([&] { return started.load(); });
  while (!done) {
    const int before = handled;
    pthread_kill(worker.native_handle(), SIGUSR1);
    wait_until([&] { return handled > before || done; });
  }
  worker.join();
  count_in_threads();
}

constexpr std::size_t kPage = 4096;
constexpr int kFaults = 100;
char* page;

void on_fault(void (*handler)(int, siginfo_t*, void*)) {
  own_tid = gettid();
  page = static_cast<char*>(mmap(nullptr, kPage, PROT_NONE, MAP_PRIVATE | MAP_ANONYMOUS, -1, 0));
  CHECK(page != MAP_FAILED);
  struct sigaction action {};
  action.sa_sigaction = handler;
  action.sa_flags = SA_SIGINFO;
  CHECK(sigaction(SIGSEGV, &action, nullptr) == 0);
}

void touch_page() { *static_cast<volatile char*>(page) = 1; }

void fault_and_resume() {
  on_fault([](int, siginfo_t* info, void*) {
    CHECK(info->si_addr == page);
    check_handler_context();
    CHECK(mprotect(page, kPage, PROT_READ | PROT_WRITE) == 0);
    ++handled;
  });
  count_in_threads();
  for (int round = 0; round < kFaults; ++round) {
    CHECK(mprotect(page, kPage, PROT_NONE) == 0);
    const Section section;
    touch_page();
  }
  CHECK(handled == kFaults);
}

sigjmp_buf recovery;

OWN_FRAME void recover_from_fault() {
  if (sigsetjmp(recovery, 1) == 0) {
    lock(counted_mutex());
    touch_page();
    CHECK(!"faulted");
  }
  ++tally;
  unlock(counted_mutex());
}

void fault_and_jump() {
  on_fault([](int, siginfo_t*, void*) {
    check_handler_context();
    siglongjmp(recovery, 1);
  });
  count_in_threads();
  for (int round = 0; round < kFaults; ++round) recover_from_fault();
}

}  // namespace

int main(int argc, char** argv) {
  return run_counted(argc, argv,
                     {{"exceptions", exceptions},
                      {"cancellation", cancellation},
                      {"pending-cancellation", pending_cancellation},
                      {"main-exits-first", main_exits_first},
                      {"signals", signals},
                      {"fault-and-resume", fault_and_resume},
                      {"fault-and-jump", fault_and_jump}});
}
