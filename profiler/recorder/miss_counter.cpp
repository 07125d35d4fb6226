#include "profiler/recorder/miss_counter.hpp"

#include <fcntl.h>
#include <linux/perf_event.h>
#include <sys/stat.h>

#include <atomic>
#include <cstdio>
#include <cstring>

#include "in_target/memory/memory.hpp"
#include "in_target/startup/process.hpp"
#include "profiler/papi_library.hpp"
#include "profiler/recorder/settings.hpp"

namespace rcl::recorder {
namespace {

using recording::Loss;

/// Tells PAPI's descriptor from whatever the program may have opened under the same number.
struct Fingerprint {
  std::uint64_t device;
  std::uint64_t inode;
  std::uint64_t event_id;
  bool operator==(const Fingerprint&) const = default;
};

struct Counter {
  std::uint32_t generation;  // of the process that it was opened in; 0 if it never was
  bool running;
  int set;
  int fd;
  Fingerprint fingerprint;
};
constinit thread_local Counter counter{};

struct Library {
  std::uint32_t generation;  // 0 until this process has tried to start PAPI
  bool started;
};

// All guarded by kCounters.
constinit WipedOnFork<Library> library{};
Papi papi;
std::uint32_t last_generation = 0;
bool loaded = false;
bool busy = false;  // stays set in a child forked while another thread held PAPI's locks

Fingerprint fingerprint_of(int fd) {
  struct stat status {};
  if (describe_file(fd, status) != 0) return {};
  Fingerprint fingerprint{status.st_dev, status.st_ino, 0};
  // All anonymous files share an inode. No other file is sent this request.
  if (status.st_ino == counter.fingerprint.inode || counter.fingerprint.inode == 0) {
    system_call(SYS_ioctl, fd, PERF_EVENT_IOC_ID, &fingerprint.event_id);
  }
  return fingerprint;
}

bool is_perf_event(int fd) {
  char path[32];
  char target[64] = {};
  std::snprintf(path, sizeof(path), "/proc/self/fd/%d", fd);
  system_call(SYS_readlinkat, AT_FDCWD, path, target, sizeof(target) - 1);
  return std::strstr(target, "perf_event") != nullptr;
}

/// Unregistering closes the descriptors of every event set made under the thread's id. One that
/// was abandoned names a descriptor of the program's, so unlike a pthread_t no id is used twice.
unsigned long thread_id() {
  static constinit std::atomic<unsigned long> last_id{0};
  static constinit thread_local unsigned long id = 0;
  if (id == 0) id = ++last_id;
  return id;
}

bool start_library() {
  if (busy) return false;
  if (!loaded) {
    // The program's own event sets would clash with ours.
    if (Papi::is_loaded()) {
      count_loss(Loss::kPapiInUse);
      return false;
    }
    loaded = papi.load();
    dlerror();
  }
  // In a forked child, PAPI notices the new process id and starts afresh.
  return loaded && papi.library_init(PAPI_VER_CURRENT) == PAPI_VER_CURRENT &&
         papi.thread_init(thread_id) == PAPI_OK;
}

/// The number that the next descriptor will get, or -1 if the program may soon need them all.
int next_descriptor() {
  rlimit files{};
  getrlimit(RLIMIT_NOFILE, &files);
  const long fd = system_call(SYS_openat, AT_FDCWD, "/", O_PATH | O_CLOEXEC);
  if (fd < 0) return -1;
  system_call(SYS_close, fd);
  return static_cast<rlim_t>(fd) < files.rlim_cur / 4 ? static_cast<int>(fd) : -1;
}

bool open_counter() {
  counter.fd = next_descriptor();
  if (counter.fd < 0 || papi.register_thread() != PAPI_OK) return false;
  if (papi.open(settings.papi_event, counter.set) == PAPI_OK) {
    if (is_perf_event(counter.fd) && system_call(SYS_fcntl, counter.fd, F_GETFD) == 0) {
      system_call(SYS_fcntl, counter.fd, F_SETFD, FD_CLOEXEC);
      counter.fingerprint = fingerprint_of(counter.fd);
      return true;
    }
    papi.close(counter.set);  // another thread got that number first
  }
  papi.unregister_thread();
  return false;
}

/// Once the program has closed PAPI's descriptor, PAPI must never touch that number again.
/// The caller has sandbox::CallsUnderway.
bool counter_is_usable() {
  if (!sandbox::allows<sandbox::kCounters>()) return false;
  if (!counter.running || counter.generation != library.generation) return false;
  if (fingerprint_of(counter.fd) == counter.fingerprint) return true;
  count_loss(Loss::kPapiThreads);
  return counter.running = false;
}

}  // namespace

void start_miss_counter() {
  if (settings.papi_event[0] == '\0') return;
  const sandbox::CallsUnderway calls;
  if (!sandbox::allows<sandbox::kCounters>()) return;
  const Guard guard(LockName::kCounters);
  if (library.generation == 0) {
    library.generation = ++last_generation;
    library.started = start_library();
  }
  if (!library.started || counter.generation == library.generation) return;
  counter = {library.generation};
  busy = true;
  counter.running = open_counter();
  busy = false;
  if (!counter.running) count_loss(Loss::kPapiThreads);
}

void stop_miss_counter() {
  const sandbox::CallsUnderway calls;
  if (!counter_is_usable()) return;
  const Guard guard(LockName::kCounters);
  counter.running = false;
  busy = true;
  papi.close(counter.set);
  papi.unregister_thread();
  busy = false;
}

bool read_miss_counter(long long& misses) {
  if (!counter.running) return false;
  const Inside inside;
  const sandbox::CallsUnderway calls;
  return counter_is_usable() && papi.read(counter.set, &misses) == PAPI_OK;
}

bool arm_miss_counter() { return library.arm(); }

}  // namespace rcl::recorder
