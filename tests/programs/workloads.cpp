// Workloads that each call for a different verdict.

#include <sys/socket.h>
#include <unistd.h>

#include "tests/programs/harness/counted.hpp"
#include "tests/programs/harness/time.hpp"

using namespace harness;

std::mutex quiet_lock;

OWN_FRAME void own_a_lock() {
  std::mutex own;
  for (int round = 0; round < 100; ++round) {
    const std::lock_guard held(own);
    work_for(1ms);
  }
}

namespace {

constexpr int kThreads = 4;

/// counted_lock is nearly always held, and quiet_lock hardly ever.
void hot() {
  in_threads(kThreads, [](int) {
    for (int round = 0; round < 10'000; ++round) {
      if (round % 100 == 0) const std::lock_guard held(quiet_lock);
      work_for_ticks(500);
      const Section section;
      work_for_ticks(10'000);
    }
  });
}

/// Two threads, whose sections are a moderate share of their time.
void warm() {
  in_threads(2, [](int self) {
    for (int round = 0; round < 10'000; ++round) {
      work_for_ticks(50'000 + (round * 7919 + self * 104'729) % 40'000);
      const Section section;
      work_for_ticks(20'000);
    }
  });
}

void private_locks() {
  in_threads(2, [](int) { own_a_lock(); });
}

void sleeping_holder() {
  in_threads(kThreads, [](int) {
    for (int round = 0; round < 100; ++round) {
      const Section section;
      sleep_for(500us);
    }
  });
}

/// Each section sends a request to a slow peer, and reads the reply.
void io_holder() {
  int ends[2];
  CHECK(socketpair(AF_UNIX, SOCK_STREAM, 0, ends) == 0);
  std::thread peer([&] {
    for (char byte = 0; read(ends[1], &byte, 1) == 1;) {
      sleep_for(500us);
      CHECK(write(ends[1], &byte, 1) == 1);
    }
  });
  in_threads(kThreads, [&](int self) {
    for (int round = 0; round < 100; ++round) {
      const Section section;
      char byte = static_cast<char>(self);
      CHECK(write(ends[0], &byte, 1) == 1 && read(ends[0], &byte, 1) == 1 && byte == self);
    }
  });
  close(ends[0]);
  peer.join();
}

}  // namespace

int main(int argc, char** argv) {
  return run_counted(argc, argv,
                     {{"hot", hot},
                      {"warm", warm},
                      {"private", private_locks},
                      {"sleeping-holder", sleeping_holder},
                      {"io-holder", io_holder}});
}
