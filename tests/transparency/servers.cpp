// Servers among other threads: progress when a section stalls, and the CPUs that servers use.

#include <algorithm>
#include <filesystem>
#include <fstream>
#include <string>

#include "tests/programs/harness/children.hpp"
#include "tests/transparency/probe.hpp"

using namespace harness;

namespace {

pthread_mutex_t first = PTHREAD_MUTEX_INITIALIZER;
pthread_mutex_t second = PTHREAD_MUTEX_INITIALIZER;

std::string first_line_of(const std::filesystem::path& path) {
  std::string line;
  std::getline(std::ifstream(path), line);
  return line;
}

std::vector<pid_t> server_threads() {
  std::vector<pid_t> servers;
  for (const auto& task : std::filesystem::directory_iterator("/proc/self/task")) {
    if (first_line_of(task.path() / "comm") == "rcl-server") {
      servers.push_back(std::stoi(task.path().filename()));
    }
  }
  return servers;
}

void visit(pthread_mutex_t* mutex) {
  enter(mutex);
  unlock(mutex);
}

void blocked_section() {
  int ends[2];
  CHECK(pipe(ends) == 0);
  char byte = 0;
  beside_section(
      &first,
      [&] {
        visit(&second);
        CHECK(write(ends[1], "x", 1) == 1);
      },
      [&] { CHECK(read(ends[0], &byte, 1) == 1); });
}

/// Figure 4.3 of the RCL thesis: one section spins until another, on the same server, has run.
void busy_waiting_section() {
  const auto other = [] {
    lock(&second);
    unlock(&second);
    visit(&second);  // and the server is of use again, while the first still spins
  };
  beside_section(&first, other, [] {});
}

void outrank_the_server() {
  pin_to(kCpus.back());
  const sched_param urgent{.sched_priority = 2};
  if (pthread_setschedparam(pthread_self(), SCHED_FIFO, &urgent) != 0) {
    skip("needs the right to real-time priorities");
  }
}

/// A real-time thread takes the server's CPU in the middle of a section, and keeps it until the
/// section and one of another lock have ended.
void preempted_section() {
  std::atomic<int> stage = 0;
  std::thread hog([&] {
    outrank_the_server();
    wait_until([&] { return stage == 1; });
    stage = 2;
    const std::int64_t limit = now_ns() + 10'000'000'000;
    spin_until([&] { return stage == 4 || now_ns() > limit; });
    CHECK(stage == 4);
  });
  std::thread other([&] {
    wait_until([&] { return stage >= 2; });
    lock(&second);
    unlock(&second);
    ++stage;
  });
  enter(&first);
  stage = 1;
  spin_until([&] { return stage >= 2; });
  unlock(&first);
  ++stage;
  other.join();
  hog.join();
  visit(&first);  // the server is back on its CPU
}

OWN_FRAME bool section_is_delegated() {
  lock(&first);
  const bool delegated = is_on_server();
  unlock(&first);
  return delegated;
}

/// The server gets no time until a call site has given up on it. One retry in 256 sections then
/// brings the site back. If it took a run of successes, that would be some 8,000 sections.
void late_server() {
  constexpr int kSections = 4000;
  visit(&first);
  if (!expects_server()) return;
  std::atomic<int> stage = 0;
  std::thread hog([&] {
    outrank_the_server();
    stage = 1;
    const std::int64_t limit = now_ns() + 10'000'000'000;
    spin_until([&] { return stage == 2 || now_ns() > limit; });
  });
  wait_until([&] { return stage == 1; });
  int delegated = 0;
  for (int section = 0; section < kSections; ++section) delegated += section_is_delegated() ? 1 : 0;
  stage = 2;
  hog.join();
  CHECK(delegated < kSections);
  for (int section = 0, in_a_row = 0; in_a_row < 20; ++section) {
    in_a_row = section_is_delegated() ? in_a_row + 1 : 0;
    CHECK(section < kSections);
  }
}

/// Nobody starts a round until all have finished the last, so no client may starve.
void many_clients() {
  constexpr int kClients = 384;
  constexpr int kTurns = 3;
  constexpr int kEach = 20;
  pthread_barrier_t round_end;
  CHECK(pthread_barrier_init(&round_end, nullptr, kClients) == 0);
  long sections = 0;
  in_threads(kClients, [&](int) {
    for (int round = 0; round < kTurns; ++round) {
      enter(&first);
      for (int section = 0; section < kEach; ++section) {
        ++sections;
        unlock(&first);
        lock(&first);
      }
      unlock(&first);
      pthread_barrier_wait(&round_end);
    }
  });
  CHECK(sections == long{kClients} * kTurns * kEach);
}

void idle_server() {
  visit(&first);
  if (!expects_server()) return;
  const std::string stat = "/proc/self/task/" + std::to_string(server_threads().at(0)) + "/stat";
  const auto is_running = [&] { return first_line_of(stat).find(") R ") != std::string::npos; };
  wait_until([&] { return !is_running(); });
  int wakings = 0;
  for (bool was_running = false; !server_threads().empty(); sleep_for(5ms)) {
    const bool running = is_running();
    wakings += running && !was_running ? 1 : 0;
    was_running = running;
  }
  CHECK(wakings <= 1);  // to end
  visit(&first);
}

/// A thread that finds itself on the server's CPU is moved, and nobody sees a mask that says so.
void unchanged_masks() {
  visit(&first);
  for (bool moved = false; !moved;) {
    pin_to(kCpus.back());
    allow(kCpus);
    sleep_for(1ms);
    const bool was_there = executing_cpu() == kCpus.back();
    lock(&first);
    unlock(&first);
    moved = !expects_server() || (was_there && executing_cpu() != kCpus.back());
    CHECK(allowed_cpus() == kCpus);
  }
  in_thread([] { CHECK(allowed_cpus() == kCpus); });
  const pid_t child = fork();
  if (child == 0) _exit(allowed_cpus() == kCpus ? 0 : 1);
  expect_success(child);
}

/// One thread pins another, which keeps trying to step off that very CPU.
void pinned_from_outside() {
  visit(&first);
  std::atomic<bool> done = false;
  std::thread worker([&] {
    while (!done) {
      lock(&first);
      unlock(&first);
    }
  });
  cpu_set_t wanted{};
  for (int round = 0; round < 400; ++round) {
    CPU_SET(kCpus.back(), &wanted);
    if (round % 2 == 0) CPU_CLR(kCpus.front(), &wanted);
    if (round % 2 == 1) CPU_SET(kCpus.front(), &wanted);
    CHECK(pthread_setaffinity_np(worker.native_handle(), sizeof wanted, &wanted) == 0);
    for (int look = 0; look < 20; ++look) {
      cpu_set_t seen;
      CHECK(pthread_getaffinity_np(worker.native_handle(), sizeof seen, &seen) == 0);
      CHECK(CPU_EQUAL(&seen, &wanted));
    }
  }
  done = true;
  worker.join();
}

/// Prints the number of servers, and how many of them are real-time.
void describe_servers() {
  visit(&first);
  const std::vector<pid_t> servers = server_threads();
  int realtime = 0;
  for (const pid_t server : servers) {
    cpu_set_t cpus;
    CHECK(sched_getaffinity(server, sizeof cpus, &cpus) == 0 && CPU_COUNT(&cpus) == 1);
    CHECK(std::ranges::any_of(kCpus, [&](int cpu) { return CPU_ISSET(cpu, &cpus); }));
    realtime += sched_getscheduler(server) != SCHED_OTHER ? 1 : 0;
  }
  std::printf("%zu %d\n", servers.size(), realtime);
}

OWN_FRAME void make_pair(std::vector<pthread_mutex_t>& pair) {
  for (pthread_mutex_t& mutex : pair) CHECK(pthread_mutex_init(&mutex, nullptr) == 0);
}

/// Two busy locks from one site. It goes on until as many servers as argument 1 says have run.
void busy_pair() {
  std::vector<pthread_mutex_t> pair(2);
  make_pair(pair);
  do {
    in_threads(4, [&](int self) {
      enter(&pair[self % 2]);
      for (int section = 0; section < 200; ++section) {
        work_for_ticks(200'000);
        unlock(&pair[self % 2]);
        lock(&pair[self % 2]);
      }
      unlock(&pair[self % 2]);
    });
  } while (std::ssize(server_threads()) < argument(1, 0));
}

}  // namespace

int main(int argc, char** argv) {
  return run_probe(argc, argv,
                   {{"BlockedSectionLeavesTheServerToOthers", blocked_section},
                    {"SectionCanSpinUntilAnotherHasRun", busy_waiting_section},
                    {"PreemptedServerStallsNobody", preempted_section},
                    {"DelegationResumesAfterTheServerWasLate", late_server},
                    {"EachOf384ClientsMakesProgress", many_clients},
                    {"IdleServerSleepsThenEnds", idle_server},
                    {"SteppingAsideLeavesNoMaskBehind", unchanged_masks},
                    {"SteppingAsideUndoesNoPinning", pinned_from_outside},
                    {"describe", describe_servers},
                    {"pair", busy_pair}});
}
