// Threads that meet at the locks inside glibc and libstdc++.

#include <dlfcn.h>
#include <iconv.h>
#include <link.h>
#include <malloc.h>
#include <regex.h>
#include <sys/prctl.h>
#include <unistd.h>

#include <clocale>
#include <cstdlib>
#include <mutex>

#include "tests/hidden/contest.hpp"

using namespace harness;

namespace {

void random_numbers() {
  contend_in([] { CHECK(std::rand() >= 0); });
}

void time_zone() {
  contend_in([] {
    const std::time_t time = 1'000'000'000;
    std::tm parts{};
    CHECK(localtime_r(&time, &parts) != nullptr);
  });
}

void stream() {
  std::FILE* log = std::fopen("requests.log", "w");
  CHECK(log != nullptr);
  contend_in([=] {
    std::fprintf(log, "%f\n", 3.14);
    if (std::ftell(log) > 1000) std::rewind(log);
  });
}

void standard_error() {
  CHECK(std::freopen("/dev/null", "w", stderr) != nullptr);
  contend_in([] { std::fprintf(stderr, "%f\n", 3.14); });
}

void arena() {
  CHECK(mallopt(M_ARENA_MAX, 1) == 1);
  contend_in([] {
    void* volatile block = std::malloc(4000);  // too large for a thread's cache
    std::free(block);
  });
}

void pattern() {
  const auto compiled = std::make_unique<regex_t>();
  CHECK(regcomp(compiled.get(), "([a-z]+)\\.([a-z]+)", REG_EXTENDED) == 0);
  contend_in([&] { CHECK(regexec(compiled.get(), "server.load", 0, nullptr, 0) == 0); });
}

void converter() {
  contend_in([] { CHECK(iconv_close(iconv_open("UTF-8", "UCS-2")) == 0); });
}

void locale() {
  contend_in([] { freelocale(newlocale(LC_ALL_MASK, "C.UTF-8", nullptr)); });
}

void loader() {
  contend_in([] {
    Dl_info found;
    CHECK(dladdr(reinterpret_cast<void*>(&iconv_open), &found) != 0);
  });
}

int load_slowly() {
  sleep_for(150ms);
  return 1;
}

OWN_FRAME int guilty_static() {
  static const int settings = load_slowly();
  return settings;
}

OWN_FRAME int guilty_once() {
  static std::once_flag loaded;
  std::call_once(loaded, load_slowly);
  asm volatile("" ::: "memory");  // no tail call
  return 1;
}

/// The first thread initialises, and the others wait for it.
void initialise_with(int (*get)()) {
  std::atomic<std::int64_t> waited_ns = 0;
  in_threads(3, [&](int thread) {
    if (thread != 0) sleep_for(30ms);
    const std::int64_t asked = now_ns();
    CHECK(get() == 1);
    if (thread != 0) waited_ns += now_ns() - asked;
  });
  print_waiting(waited_ns);
}

/// As a service does under MemoryDenyWriteExecute.
void time_zone_without_writable_code() {
  constexpr int kSetMdwe = 65;
  if (prctl(kSetMdwe, 1, 0, 0, 0) != 0) skip("the kernel cannot forbid writable code");
  execl(program_path(), program_path(), "time-zone", nullptr);
  CHECK(false);
}

}  // namespace

int main(int argc, char** argv) {
  run_scenario(argc, argv,
               {{"rand", random_numbers},
                {"time-zone", time_zone},
                {"stream", stream},
                {"stderr", standard_error},
                {"arena", arena},
                {"regex", pattern},
                {"iconv", converter},
                {"locale", locale},
                {"loader", loader},
                {"static", [] { initialise_with(guilty_static); }},
                {"call-once", [] { initialise_with(guilty_once); }},
                {"no-writable-code", time_zone_without_writable_code}});
}
