#include "tests/unit/samples.hpp"

#include <cmath>
#include <cstdlib>

#include "support/error.hpp"
#include "support/files/files.hpp"

namespace rclprof::testing {
namespace {

namespace fs = std::filesystem;

constexpr std::uint64_t kMs = 1'000'000;

Lock cache_lock() {
  return {.id = 0x9f2c41d07be3a655,
          .kind = "mutex",
          .origin = "init",
          .name = "cache_lock",
          .function = "cache_init",
          .file = "src/cache.c",
          .line = 41,
          .created_at = {0, 1},
          .instance_count = 3,
          .instances = {{0x7f00000010, 200'000, 1'000, 100 * kMs, 100 * kMs, true},
                        {0x7f00000050, 1'000'001, 399'000, 900 * kMs, 400 * kMs, false}},
          .usage = {{0, false, 1, kSecond, 1, 0, 0, 0, 1'000, 1'000},
                    {1, false, 1, kSecond, 900'000, 250'000, 7, 400 * kMs, 400 * kMs, 800 * kMs},
                    {2, false, 1, kSecond, 300'000, 150'000, 0, 600 * kMs, 100 * kMs, 700 * kMs}},
          .thread_changes = 410'000,
          .cpu_changes = 405'000,
          .condition_waits = 12,
          .blocking_sections = 0.001,
          .blocking_time = 0.02,
          .misses_per_cs = 16.2,
          .misses_source = "timing",
          .wait_histogram = {{{1024, 2048, 300'000}, {2048, 4096, 99'000}, {65536, 131072, 1'000}},
                             70'000},
          .hold_histogram = {{{256, 384, 9'000}, {384, 512, 8'000}, {512, 1024, 1'000}}, 900},
          .reacquire_histogram = {{{1, 2, 700}, {2, 3, 200}, {4, 8, 100}}, 7},
          .lwss = 1.9,
          .wait_timeline_ns = {0, 300 * kMs, 500 * kMs, 200 * kMs},
          .waiters = {{{3, 4}, 100'000, 250 * kMs}, {{5, 2, 4}, 300'000, 750 * kMs}},
          .holders = {{{5, 2, 4}, 310'000, 820 * kMs}, {{3, 4}, 90'000, 180 * kMs}},
          .traced_waits = {{1, 501, false, true, 300'000'500, 70'000, {5, 2, 4}},
                           {2, 502, false, false, 999'940'000, 60'000, {}}}};
}

Lock table_lock() {
  return {.id = 0x00a1b2c3d4e5f607,
          .kind = "rwlock",
          .origin = "heap",
          .name = "db::Table<std::pair<int, int> >::Table(unsigned long)",
          .function = "db::Table<std::pair<int, int> >::Table(unsigned long)",
          .file = "src/table.hpp",
          .line = 17,
          .usage = {{1, true, 1, kSecond, 5'000, 40, 0, 10 * kMs, 20 * kMs, 30 * kMs},
                    {1, false, 1, kSecond, 100, 20, 0, 6 * kMs, 4 * kMs, 10 * kMs},
                    {3, true, 4, kSecond, 4'000, 30, 0, 5 * kMs, 15 * kMs, 20 * kMs}},
          .block_offset = 8,
          .block_size = 96};
}

Lock journal_lock() {
  return {.id = 0x9f2d000000000001,
          .kind = "mutex",
          .origin = "global",
          .exemption = "process-shared",
          .name = "journal_mutex",
          .usage = {{3, false, 5, 2 * kSecond, 50, 0, 0, 0, 0, 0}},
          .shared = false};
}

}  // namespace

Profile run_of(int threads) {
  Profile profile{.command = {"./app"}, .duration_ns = kSecond, .exit_status = 0, .cpus = threads};
  profile.peak_threads = threads;
  profile.processes = {{100, "app", {"./app"}}};
  for (int i = 0; i < threads; ++i)
    profile.threads.push_back({0, 100 + i, "worker", 1, kSecond, 0});
  return profile;
}

Lock& add_lock(Profile& profile, std::uint64_t id, double percent) {
  Lock lock{.id = id, .kind = "mutex", .origin = "init", .name = "lock" + std::to_string(id)};
  const auto cs_ns = static_cast<std::uint64_t>(std::llround(percent * kSecond / 100));
  const std::uint64_t hold_ns = cs_ns / profile.threads.size();
  for (std::uint32_t thread = 0; thread < profile.threads.size(); ++thread) {
    lock.usage.push_back(
        {thread, false, 1, kSecond, 10'000, 3'000, 0, cs_ns - hold_ns, hold_ns, cs_ns});
    profile.threads[thread].cs_ns += cs_ns;
  }
  return profile.locks.emplace_back(lock);
}

const Machine& magnycours() {
  static const Machine machine = find_machine("magnycours");
  return machine;
}

Lock& add_sections(Profile& profile, double percent, double hold_ns) {
  const double others = static_cast<double>(profile.threads.size()) - 1;
  const double response_ns = hold_ns * (1 + others * percent / 100);
  Lock& lock = add_lock(profile, profile.locks.size() + 1, percent);
  for (Usage& usage : lock.usage) {
    usage.acquisitions = std::llround(static_cast<double>(usage.cs_ns) / response_ns);
    usage.hold_ns = std::min<std::uint64_t>(
        std::llround(static_cast<double>(usage.acquisitions) * hold_ns), usage.cs_ns);
    usage.wait_ns = usage.cs_ns - usage.hold_ns;
    lock.cpu_changes +=
        std::llround(static_cast<double>(usage.acquisitions) * others / (others + 1));
  }
  lock.shared = others > 0;
  return lock;
}

Profile sections(int threads, double percent, double hold_ns) {
  Profile profile = run_of(threads);
  add_sections(profile, percent, hold_ns);
  return profile;
}

Profile server_profile() {
  return {.command = {"./server", "--name", "it's mine"},
          .host = "build-7",
          .started_at = "2024-05-01T12:00:00Z",
          .duration_ns = kSecond,
          .exit_status = 3,
          .cpus = 4,
          .peak_threads = 4,
          .exact = false,
          .focus = 0x00a1b2c3d4e5f607,
          .misses_event = "PAPI_L2_DCM",
          .transfer_ns = 85.5,
          .unseen_blocking = 0.03125,
          .timeline_step_ns = 250 * kMs,
          .traced = true,
          .losses = {{"stacks", 4}},
          .warnings = {"libplugin.so has no debug information."},
          .frames = {{"/opt/server", 0x1200, "cache_init", "src/cache.c", 41, false, 38},
                     {"/opt/server", 0x1100, "main", "src/main.c", 9, false},
                     {"/opt/server", 0x1500, "item_link", "src/cache.c", 210, false},
                     {"/opt/libplugin.so", 0x77a0, {}, {}, {}, false},
                     {"/opt/server", 0x1800, "worker_loop", "src/worker.c", 88, false},
                     {"/opt/server", 0x1500, "std::mutex::lock()", "bits/std_mutex.h", 100, true}},
          .processes = {{500, "server", {"./server", "--name", "it's mine"}},
                        {510, "indexer", {"indexer", ""}}},
          .threads = {{0, 500, "server", 1, kSecond, 1'000},
                      {0, 501, "worker-1", 1, kSecond, 820 * kMs},
                      {0, 502, "worker-2", 1, kSecond, 700 * kMs},
                      {1, 511, "index", 5, 2 * kSecond, 20 * kMs}},
          .locks = {table_lock(), cache_lock(), journal_lock()},
          .nestings = {{0x9f2c41d07be3a655, 0x00a1b2c3d4e5f607, 2'500, 2'400}},
          .idle_waits = {{"condition", {5, 4}, 12, 150 * kMs}, {"join", {1}, 2, 990 * kMs}},
          .modules = {{"/opt/server", "5eed00c0ffee"}}};
}

Profile server_profile_v2() {
  Profile profile = server_profile();
  profile.modules[0].symbols = "full";
  profile.frames[2].wrapper = true;
  Lock& cache = profile.locks[1];
  cache.site = site_of(cache);
  cache.name = "Cache::lock";
  cache.home = "heap";
  cache.parts = {{.id = cache.id, .offset = 16, .size = 64}};
  cache.home_at = {1};
  cache.taken_at = {2, 4};
  cache.usage[1].retries = 5;
  cache.usage[1].retry_ns = 3 * kMs;
  cache.usage[1].parked_ns = 2 * kMs;
  cache.usage[1].longest_wait_ns = 70'000;
  cache.retriers = {{{2, 4}, 5, 3 * kMs}};
  cache.readers = {{{2, 4}, 160, 0}};
  cache.traced_waits[0].holder = 2;
  cache.traced_waits[0].held_at = {3, 4};
  Lock& journals = profile.locks[2];
  journals.name = "journals[].mutex";
  journals.group = "array";
  journals.home = "global";
  journals.parts = {{0x10, "journals[0].mutex", "/opt/server", 0x4000},
                    {0x20, "journals[1].mutex", "/opt/server", 0x4040}};
  profile.stuck_waits = {{2, "lock", cache.id, 400 * kMs, {5, 2, 4}, 1, true, {3, 4}},
                         {3, "loader", {}, 300 * kMs, {3}}};
  return profile;
}

Profile server_profile_v3() {
  Profile profile = server_profile_v2();
  profile.ways = "glibc,futex,scheduler";
  profile.cpu_quota = 1.5;
  profile.throttled = 0.25;
  profile.stolen = 0.125;
  profile.blind_spots = {"These ways of looking were switched off: spinning."};
  profile.unexplained_waits = {{"futex", {5, 4}, 40 * kMs}};
  Thread& worker = profile.threads[1];
  worker.running_ns = 200 * kMs;
  worker.idle_ns = 50 * kMs;
  worker.io_ns = 20 * kMs;
  worker.no_cpu_ns = 10 * kMs;
  Lock& hidden = profile.locks.emplace_back();
  hidden.id = 0x30;
  hidden.kind = "glibc";
  hidden.origin = "name";
  hidden.name = "glibc's random-number lock";
  hidden.usage = {{.thread = 1, .acquisitions = 9, .contended = 9, .wait_ns = kMs, .cs_ns = kMs}};
  hidden.waiters = {{{2, 4}, 9, kMs}};
  return profile;
}

Profile server_profile_v4() {
  Profile profile = server_profile_v3();
  profile.cores = 2;
  profile.wake_ns = 4500;
  profile.pair_ns = 12.5;
  return profile;
}

std::string error_of(const std::function<void()>& action) {
  try {
    action();
  } catch (const Error& error) {
    return error.what();
  }
  return "";
}

fs::path fixture(const char* name) {
  return fs::path(RCLPROF_SOURCE_DIR) / "tests/fixtures" / name;
}

std::string contents(const fs::path& path) { return read_file(path, 64 << 20); }

InScratchDirectory::InScratchDirectory() {
  std::string name = fs::temp_directory_path() / "rclprof-unit-XXXXXX";
  if (mkdtemp(name.data()) == nullptr) throw Error("cannot create " + name);
  directory_ = name;
}

InScratchDirectory::~InScratchDirectory() {
  std::error_code ignored;
  fs::remove_all(directory_, ignored);
}

std::size_t InScratchDirectory::file_count() const {
  return std::distance(fs::directory_iterator(directory_), fs::directory_iterator());
}

}  // namespace rclprof::testing
