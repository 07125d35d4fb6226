#include <dlfcn.h>

#include <algorithm>
#include <cstdio>
#include <cstdlib>
#include <cstring>

#include "in_target/glibc/real.hpp"
#include "in_target/identity/heap_blocks.hpp"
#include "in_target/memory/arena.hpp"
#include "in_target/sandbox/filter_hooks.hpp"
#include "in_target/startup/process.hpp"
#include "in_target/system/message.hpp"
#include "runtime/shim/adapting.hpp"
#include "runtime/shim/affinity_hooks.hpp"
#include "runtime/shim/bypass.hpp"
#include "runtime/shim/client.hpp"
#include "runtime/shim/delegation.hpp"
#include "runtime/shim/glibc_hooks.hpp"
#include "runtime/shim/guarding.hpp"
#include "runtime/shim/lifo_waits.hpp"
#include "runtime/shim/policy.hpp"
#include "runtime/shim/retreat.hpp"
#include "runtime/shim/rooms.hpp"
#include "runtime/shim/rwlock_hooks.hpp"
#include "runtime/shim/safety.hpp"
#include "runtime/shim/server.hpp"

namespace rcl {

using namespace shim;

namespace {

constexpr const char* kUnchanged = " The program runs unchanged.";

/// The process that reports unmatched entries when there is no launcher to do it.
int reporting_pid = 0;

/// Runs once the plan is in force.
void start_algorithms() {
  retreat_from(sandbox::given_up());
  allow_delegation_if_safe();
}

bool join_session(const char* path) {
  policy.session = reinterpret_cast<session::Header*>(
      open_arena(path, session::kMagic, sizeof(session::Header)));
  if (policy.session == nullptr) {
    say({"the plan does not apply to ", program_invocation_short_name, ", which cannot map ", path,
         ": ", strerrordesc_np(errno), "."});
    return false;
  }
  const session::FlatPlan& shared = policy.session->plan;
  const std::size_t locks = std::min<std::size_t>(shared.lock_count, kMaxPlanLocks);
  std::memcpy(&policy.plan, &shared,
              offsetof(session::FlatPlan, locks) + locks * sizeof(shared.locks[0]));
  policy.wants_stats = policy.session->wants_stats;
  policy.session->loaded = true;
  if (!adopt_plan()) return false;
  start_algorithms();
  return true;
}

/// TOML is parsed by a library beside this one, which is unloaded again before the program starts.
bool read_plan(const char* path) {
  if (!sandbox::allows<sandbox::kReadingPlan>()) {
    say({"a seccomp filter forbids reading the plan here. Try `rclprof apply`.", kUnchanged});
    return false;
  }
  const char* own = module_at(locate(address_of(&policy)).module).path;
  char text[PATH_MAX];
  std::snprintf(text, sizeof(text), "%.*s/librcl-plan-reader.so",
                static_cast<int>(std::strrchr(own, '/') - own), own);
  void* helper = dlopen(text, RTLD_NOW | RTLD_LOCAL);
  if (helper == nullptr) {
    say({dlerror(), ".", kUnchanged});
    return false;
  }
  auto* read = reinterpret_cast<session::PlanReader*>(dlsym(helper, "rcl_read_flat_plan"));
  const bool done = read != nullptr && read(path, &policy.plan, text, sizeof(text));
  real::dlclose(helper);
  if (!done) say({text, kUnchanged});
  return done && adopt_plan();
}

void start_without_launcher() {
  if (read_plan(std::getenv(session::kPlanVariable))) {
    reporting_pid = kernel_pid();
    start_algorithms();
  } else {
    policy.plan.lock_count = policy.plan.server_count = 0;
    std::ranges::fill(policy.plan.glibc, session::FlatPlan::Glibc{});
    adopt_plan();
  }
}

[[gnu::destructor]] void report_unmatched() {
  if (reporting_pid != kernel_pid()) return;
  for (std::uint32_t entry = 0; entry < policy.plan.lock_count; ++entry) {
    if (policy.matched[entry]) continue;
    const session::FlatPlan::Lock& lock = policy.plan.locks[entry];
    char label[17];
    if (lock.id != 0) {
      std::snprintf(label, sizeof(label), "%016lx", lock.id);
    } else {
      std::snprintf(label, sizeof(label), "number %d", lock.position + 1);
    }
    say({"plan entry ", label, " matched no lock in ", program_invocation_short_name, ".",
         lock.described ? " Only `rclprof apply` finds a lock by name, or in a rebuilt program."
                        : ""});
  }
}

}  // namespace

constinit const char* const kSharedFileVariable = session::kPathVariable;

bool on_start() {
  if (!arm_clients() || !arm_servers() || !arm_affinity_hooks() || !arm_lifo_waits()) return false;
  if (!arm_tuners() || !guards.arm() || !rooms.arm()) return false;
  if (const char* path = std::getenv(session::kPathVariable)) return join_session(path);
  return std::getenv(session::kPlanVariable) != nullptr;
}

void on_load() {
  if (!policy.ready) start_without_launcher();
  bypass_idle_hooks();
  restrict_glibc_locks();
}

// A server is stopped even for a filter that it could live with, so that none is left outside the
// sandbox. The next request starts one, which inherits the filter.
void sandbox::before_filter(Uses lost) {
  come_home(session::Homecoming::kSystemCall);
  if (policy.ready) retreat_from(lost);
  if (allows<kDelegation>()) stop_servers();
}

void sandbox::after_filter() {
  if (allows<kDelegation>()) stop_servers();  // another thread may have started one in between
}

void on_thread_create(Caller /*caller*/) {
  check_new_modules();
  restrict_glibc_locks();
}

long on_futex_call(const long (&arguments)[6], Caller /*caller*/) { return real::futex(arguments); }

void on_thread_start() {}

void on_thread_exit() {
  retire_client();
  retire_reader();
}

}  // namespace rcl
