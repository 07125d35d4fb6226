// The life of locks, and of the library in its process.

#include "runtime/library/registry.hpp"

#include <pthread.h>

#include <csignal>
#include <mutex>
#include <tuple>
#include <unordered_map>

#include "runtime/library/server.hpp"
#include "runtime/library/settings.hpp"
#include "support/error.hpp"
#include "support/text/text.hpp"

namespace rcl::library {

std::uint32_t fork_depth = 0;

namespace {

/// Past this many, locks are counted as nameless, so that unique names cannot fill the memory.
constexpr std::size_t kMaxFamilies = 16384;

struct Registry {
  std::map<std::tuple<std::uint64_t, std::string, Algorithm>, LockFamily> families;
  std::unordered_map<Engine*, LockFamily*> live;  // a family's counts leave these out
  bool complete = true;

  LockFamily& family(std::uint64_t id, const std::string& name, Algorithm algorithm) {
    if (families.size() >= kMaxFamilies && (id != 0 || !name.empty()) &&
        !families.contains({id, name, algorithm})) {
      complete = false;
      return family(0, {}, algorithm);
    }
    return families.try_emplace({id, name, algorithm}, LockFamily{id, name, algorithm})
        .first->second;
  }
};

constinit WordLock registry_lock;

/// Under `registry_lock`. Never destroyed.
Registry& registry() {
  static Registry& only = *new Registry;
  return only;
}

Engine& bind_engine(rcl_lock_t* lock, const char* given_name,
                    const std::optional<AlgorithmChoice>& own) {
  const std::string name = rclprof::printable(given_name != nullptr ? given_name : "");
  const std::lock_guard guard(registry_lock);
  if (lock->state_ != nullptr) return *static_cast<Engine*>(lock->state_);
  const Settings::Choice choice = settings().choose(lock->id_, name, own);
  std::unique_ptr<Engine> engine = make_engine(choice.entry, choice.server, choice.guarded);
  LockFamily& family = registry().family(lock->id_, name, choice.entry.algorithm);
  registry().live.emplace(engine.get(), &family);
  ++family.instances;
  __atomic_store_n(&lock->state_, engine.get(), __ATOMIC_RELEASE);
  return *engine.release();
}

/// Throws rclprof::Error.
std::optional<AlgorithmChoice> algorithm_named(const char* name) {
  return name != nullptr ? std::optional(parse_choice(name)) : std::nullopt;
}

void restart_in_child() {
  ++fork_depth;
  if (this_servicer != nullptr) {  // a section forked: what it executes is no server
    this_servicer->relieved = true;
    this_servicer->questioned = true;
    this_servicer = nullptr;
    system_call(SYS_sched_setaffinity, 0, sizeof(cpu_set_t), &settings().allowed_cpus);
    sigset_t none;
    sigemptyset(&none);
    pthread_sigmask(SIG_SETMASK, &none, nullptr);
  }
  reset_servers();
  forget_slots();
  for (const auto& [engine, family] : registry().live) engine->after_fork();
  registry_lock.unlock();
}

/// Early, so that the CPUs are still those that the process was given. These two have no priority,
/// because that would run them while a static program cannot unwind.
[[gnu::constructor]] void start_up() {
  settings();
  pthread_atfork([] { registry_lock.lock(); }, [] { registry_lock.unlock(); }, restart_in_child);
}

[[gnu::destructor]] void shut_down() {
  write_stats_at_exit();
  const std::lock_guard guard(registry_lock);
  if (fork_depth == 0) settings().report_unmatched();
}

}  // namespace

Engine& bind_at_first_use(rcl_lock_t* lock) noexcept {
  try {
    try {
      return bind_engine(lock, lock->name_, algorithm_named(lock->algorithm_));
    } catch (const rclprof::Error& error) {
      static std::atomic_flag told;
      if (!told.test_and_set()) notice(std::string("a lock uses posix: ") + error.what());
      return bind_engine(lock, lock->name_, AlgorithmChoice{Algorithm::kPosix});
    }
  } catch (const std::exception&) {
    fatal("there is no memory for a lock.");
  }
}

Census take_census() {
  const std::lock_guard guard(registry_lock);
  std::unordered_map<const LockFamily*, Counts> live;
  for (const auto& [engine, family] : registry().live) live[family] += engine->counts();
  Census census{.complete = registry().complete};
  for (const auto& [key, family] : registry().families) {
    census.families.emplace_back(family).counts += live[&family];
  }
  return census;
}

}  // namespace rcl::library

using namespace rcl::library;

static_assert(sizeof(rcl_lock_t) == 128 && sizeof(rcl_cond_t) == 64);
static_assert(sizeof(rcl_lock_stats_t) == 128 && sizeof(rcl_server_stats_t) == 192);

int rcl_lock_init(rcl_lock_t* lock, uint64_t id, const char* name) noexcept {
  return rcl_lock_init_as(lock, id, name, nullptr);
}

int rcl_lock_init_as(rcl_lock_t* lock, uint64_t id, const char* name,
                     const char* algorithm) noexcept {
  *lock = {.id_ = id};
  try {
    bind_engine(lock, name, algorithm_named(algorithm));
    return 0;
  } catch (const rclprof::Error&) {
    return EINVAL;
  } catch (const std::exception&) {
    return ENOMEM;
  }
}

void rcl_lock_destroy(rcl_lock_t* lock) noexcept {
  const std::unique_ptr<Engine> engine(static_cast<Engine*>(std::exchange(lock->state_, nullptr)));
  if (engine == nullptr) return;
  const std::lock_guard guard(registry_lock);
  registry().live.extract(engine.get()).mapped()->counts += engine->counts();
}

void* rcl_execute(rcl_lock_t* lock, rcl_section_t section, void* context) noexcept {
  return engine_of(lock).execute(section, context, 0);
}

void* rcl_execute_copy(rcl_lock_t* lock, rcl_section_t section, void* context,
                       size_t size) noexcept {
  return engine_of(lock).execute(section, context, size);
}

void* rcl_execute_shared(rcl_lock_t* lock, rcl_section_t section, void* context) noexcept {
  return engine_of(lock).execute_shared(section, context);
}

int rcl_lock_move(rcl_lock_t* lock, int server) noexcept {
  Engine& engine = engine_of(lock);
  const std::optional<std::uint32_t> index = settings().server_index(server);
  if (!index) return EINVAL;
  if (!engine.server()) return ENOTSUP;
  engine.move_to(*index);
  return 0;
}

int rcl_lock_get_stats(rcl_lock_t* lock, rcl_lock_stats_t* stats) noexcept {
  Engine& engine = engine_of(lock);
  const Counts counts = engine.counts();
  const std::optional<std::uint32_t> server = engine.server();
  const std::lock_guard guard(registry_lock);
  *stats = {.algorithm = rcl::name_of(registry().live.find(&engine)->second->algorithm),
            .server = server ? settings().planned_server(*server).id : -1,
            .acquisitions = counts.acquisitions,
            .delegated = counts.delegated};
  return 0;
}
