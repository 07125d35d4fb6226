#include <fmt/core.h>

#include <algorithm>
#include <map>

#include "profiler/store/schema.hpp"
#include "profiler/store/sqlite.hpp"
#include "profiler/store/store.hpp"
#include "profiler/store/views.hpp"
#include "support/error.hpp"
#include "support/files/files.hpp"

namespace rclprof {
namespace {

using namespace store;

constexpr std::size_t kFewRows = 200;

/// Stores each distinct stack once.
class StackTable {
 public:
  explicit StackTable(Database& database) : rows_(database, kStacks) {}

  /// An empty stack has no id.
  std::optional<std::size_t> id_of(const Stack& stack) {
    if (stack.empty()) return std::nullopt;
    const auto [entry, added] = ids_.try_emplace(stack, ids_.size());
    const std::size_t depths = added ? std::min(stack.size(), kMaxStackDepth) : 0;
    for (std::size_t depth = 0; depth < depths; ++depth) {
      rows_.add(entry->second, depth, stack[depth]);
    }
    return entry->second;
  }

 private:
  Inserter rows_;
  std::map<Stack, std::size_t> ids_;
};

template <class T>
void save_numbered(Database& database, const Table& table, const std::vector<T>& items) {
  Inserter rows(database, table);
  for (std::size_t id = 0; id < items.size(); ++id) rows.add(id, fields(items[id]));
}

void save_run(Database& database, const Profile& profile) {
  const auto focus = [](const auto& run) {
    return run.focus ? std::optional(Id{*run.focus}) : std::nullopt;
  };
  Inserter(database, kRun).add(focus(profile), fields(profile));
  Inserter runs(database, kMergedRuns);
  for (const MergedRun& run : profile.merged_runs) {
    runs.add(&run - profile.merged_runs.data(), run.command, focus(run), fields(run));
  }
  Inserter modules(database, kModules);
  for (const Module& module : profile.modules) modules.add(fields(module));
  Inserter losses(database, kLosses);
  for (const auto& [what, count] : profile.losses) losses.add(what, count);
  Inserter warnings(database, kWarnings);
  for (const std::string& warning : profile.warnings) warnings.add(warning);
  Inserter blind_spots(database, kBlindSpots);
  for (const std::string& sentence : profile.blind_spots) blind_spots.add(sentence);
}

void save_commands(Database& database, const Profile& profile) {
  Inserter rows(database, kArguments);
  const auto save = [&](auto process, const std::vector<std::string>& command) {
    for (std::size_t i = 0; i < command.size(); ++i) rows.add(process, i, command[i]);
  };
  save(std::nullopt, profile.command);
  for (std::size_t i = 0; i < profile.processes.size(); ++i) save(i, profile.processes[i].command);
}

void save_locks(Database& database, const std::vector<Lock>& locks, StackTable& stacks) {
  Inserter rows(database, kLocks);
  Inserter parts(database, kLockParts);
  Inserter usage(database, kUsage);
  Inserter instances(database, kInstances);
  Inserter histograms(database, kHistograms);
  Inserter timeline(database, kWaitTimeline);
  Inserter lock_stacks(database, kLockStacks);
  Inserter traced(database, kTracedWaits);
  for (const Lock& lock : locks) {
    const Id id{lock.id};
    const auto created_at = stacks.id_of(lock.created_at);
    const auto home_at = stacks.id_of(lock.home_at);
    rows.add(id, created_at, fields(lock), home_at, stacks.id_of(lock.taken_at));
    for (const LockPart& part : lock.parts) parts.add(id, Id{part.id}, fields(part));
    for (const Usage& use : lock.usage) usage.add(id, fields(use));
    for (const Instance& instance : lock.instances) instances.add(id, fields(instance));
    for (const auto& [measure, member] : kMeasures) {
      for (const auto& bucket : (lock.*member).buckets) histograms.add(id, measure, fields(bucket));
    }
    for (std::size_t step = 0; step < lock.wait_timeline_ns.size(); ++step) {
      timeline.add(id, step, lock.wait_timeline_ns[step]);
    }
    for (const auto& [role, member] : kRoles) {
      for (const WeightedStack& weighted : lock.*member) {
        lock_stacks.add(id, role, stacks.id_of(weighted.stack), fields(weighted));
      }
    }
    for (const TracedWait& wait : lock.traced_waits) {
      const auto stack = stacks.id_of(wait.stack);
      traced.add(id, stack, fields(wait), stacks.id_of(wait.held_at));
    }
  }
}

void save_tables(Database& database, const Profile& profile) {
  save_run(database, profile);
  save_numbered(database, kProcesses, profile.processes);
  save_commands(database, profile);
  save_numbered(database, kThreads, profile.threads);
  save_numbered(database, kFrames, profile.frames);
  StackTable stacks(database);
  save_locks(database, profile.locks, stacks);
  Inserter nestings(database, kNestings);
  for (const Nesting& nesting : profile.nestings) {
    nestings.add(Id{nesting.outer}, Id{nesting.inner}, fields(nesting));
  }
  Inserter stuck(database, kStuckWaits);
  for (const StuckWait& wait : profile.stuck_waits) {
    const auto stack = stacks.id_of(wait.stack);
    stuck.add(wait.lock ? std::optional(Id{*wait.lock}) : std::nullopt, stack,
              stacks.id_of(wait.held_at), fields(wait));
  }
  Inserter idle(database, kIdleWaits);
  for (const IdleWait& wait : profile.idle_waits) idle.add(stacks.id_of(wait.stack), fields(wait));
  Inserter unexplained(database, kUnexplainedWaits);
  for (const UnexplainedWait& wait : profile.unexplained_waits)
    unexplained.add(stacks.id_of(wait.stack), fields(wait));
}

/// CREATE VIEW would only add these rows, but parse each query twice, which a short run notices.
void save_views(Database& database) {
  database.execute("PRAGMA writable_schema = ON");
  Inserter rows(database, {"sqlite_master", "type, name, tbl_name, rootpage, sql"});
  for (const auto& [name, query] : kViews) {
    rows.add(std::string_view("view"), name, name, 0,
             fmt::format("CREATE VIEW {} AS{}", name, query));
  }
}

}  // namespace

void save_profile(const Profile& profile, const std::filesystem::path& path) {
  std::error_code ignored;
  if (exists(path, ignored) && !is_regular_file(path, ignored)) {
    throw Error(
        fmt::format("cannot write a profile to {}: it is not a regular file.", path.string()));
  }
  PendingFile file(path);
  const bool small = profile.locks.size() + profile.threads.size() < kFewRows;
  try {
    Database database = small ? Database::open_small() : Database::open_new(file.path());
    database.execute(fmt::format("BEGIN; PRAGMA application_id = {}; PRAGMA user_version = {}",
                                 kApplicationId, kVersion));
    for (const Table& table : kTables) {
      database.execute(fmt::format("CREATE TABLE {} ({})", table.name, table.columns));
    }
    save_tables(database, profile);
    save_views(database);
    database.execute("COMMIT");
    if (small) database.copy_to(file.path());
  } catch (const Fault& fault) {
    throw Error(fmt::format("cannot write {}: {}.", path.string(), fault.what()));
  }
  file.commit();
}

}  // namespace rclprof
