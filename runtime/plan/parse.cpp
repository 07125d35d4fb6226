#include <algorithm>
#include <climits>
#include <map>

#include "runtime/plan/plan.hpp"
#include "support/error.hpp"
#include "support/files/files.hpp"
#include "support/files/toml_table.hpp"
#include "support/text/text.hpp"

namespace rcl {
namespace {

using rclprof::TomlTable;

constexpr int kMaxNumber = 65535;  // of a server or a CPU
constexpr int kMaxLine = INT_MAX;

/// The line on which each id was declared.
using Declarations = std::map<std::uint64_t, std::size_t>;

void declare(Declarations& seen, std::uint64_t id, const TomlTable& entry,
             const std::string& what) {
  const auto [earlier, added] = seen.emplace(id, entry.line("id"));
  if (!added) {
    entry.fail("id", "duplicate " + what + ": it is already on line " +
                         std::to_string(earlier->second) + ". Remove one of the two.");
  }
}

void require_declared(const Declarations& servers, int id, const TomlTable& entry,
                      std::string_view key) {
  if (servers.contains(id)) return;
  entry.fail(key, "server " + std::to_string(id) +
                      " is not declared. Add a [[server]] entry with that id.");
}

Plan::Server parse_server(const TomlTable& entry) {
  entry.allow_only({"id", "cpu", "realtime"});
  Plan::Server server;
  server.id = entry.integer("id", 0, kMaxNumber);
  if (entry.has_string("cpu")) {
    if (rclprof::lower_case(entry.string("cpu")) != "auto") {
      entry.fail("cpu", "`cpu` must be \"auto\", or a CPU's number without quotes.");
    }
  } else if (entry.has("cpu")) {
    server.cpu = entry.integer("cpu", 0, kMaxNumber);
  }
  server.realtime = entry.boolean("realtime", false);
  return server;
}

/// Returns `parse()`, and gives its errors the line of `key`.
template <class Parse>
auto at_key(const TomlTable& table, std::string_view key, const Parse& parse) {
  try {
    return parse();
  } catch (const rclprof::Error& error) {
    table.fail(key, error.what());
  }
}

std::uint32_t parse_word(const TomlTable& table, std::string_view key, Parameter parameter) {
  const std::string word = table.string(key);
  return at_key(table, key, [&] { return parse_value(parameter, word); });
}

Parameters parse_parameters(const TomlTable& table, Algorithm algorithm) {
  Parameters parameters{};
  for (const std::string& key : table.keys()) {
    const Parameter parameter = at_key(table, key, [&] { return parse_parameter(algorithm, key); });
    const ParameterInfo& info = info_of(parameter);
    if (parameters.has(parameter)) table.fail(key, "`" + key + "` is given twice.");
    parameters.set(parameter, info.takes_words() ? parse_word(table, key, parameter)
                                                 : table.integer(key, static_cast<int>(info.least),
                                                                 static_cast<int>(info.most)));
  }
  return parameters;
}

std::uint64_t parse_lock_id(const TomlTable& entry) {
  const std::string id_text = entry.string("id");
  const std::optional<std::uint64_t> id = rclprof::parse_id(id_text);
  if (!id) {
    entry.fail("id", "\"" + rclprof::printable(id_text.substr(0, 40)) +
                         "\" is not a lock id. Copy the 16 hexadecimal digits from the report.");
  }
  return *id;
}

void parse_source(const TomlTable& entry, Plan::Lock& lock) {
  lock.name = rclprof::printable(entry.optional_string("name"));
  lock.function = rclprof::printable(entry.optional_string("function"));
  lock.file = rclprof::printable(entry.optional_string("file"));
  if (entry.has("line")) lock.line = entry.integer("line", 1, kMaxLine);
  if (entry.has("function_line")) lock.function_line = entry.integer("function_line", 1, kMaxLine);
  lock.callers = entry.strings("callers", kMaxPlanCallers);
  if (entry.has("block")) {
    const std::vector<int> block = entry.integers("block", 0, INT_MAX, 2);
    if (block.front() >= block.back()) {
      entry.fail("block",
                 "`block` must be the lock's offset in its heap block, then the block's size.");
    }
    lock.block_offset = block.front();
    lock.block_size = block.back();
  }
  if (entry.has("span")) {
    const std::vector<int> listed = entry.integers("span", 0, INT_MAX, 3);
    const std::vector<std::uint32_t> span(listed.begin(), listed.end());
    if (span.size() != 3 || span[0] > span[1] || span[1] >= span[2] || lock.id == 0) {
      entry.fail("span",
                 "`span` must be three offsets in a module: an array's start, the lock in it that "
                 "has the entry's `id`, and the array's end.");
    }
    lock.span = {span[0], span[1], span[2]};
  }
  lock.by_source = entry.boolean("by_source", true);
}

Plan::Module parse_module(const TomlTable& entry) {
  entry.allow_only({"path", "build_id"});
  Plan::Module module{entry.string("path"), rclprof::lower_case(entry.optional_string("build_id"))};
  if (module.build_id.find_first_not_of("0123456789abcdef") != std::string::npos) {
    entry.fail("build_id", "`build_id` must be the hexadecimal digits that `readelf -n` shows.");
  }
  return module;
}

/// What is to be done with a Plan::Lock or a Plan::Glibc.
template <class Entry>
void parse_treatment(const TomlTable& table, std::optional<LockKind> kind, Entry& entry) {
  const std::string algorithm = table.string("algorithm");
  entry.algorithm = at_key(table, "algorithm", [&] { return parse_algorithm(algorithm, kind); });
  if (const std::optional<TomlTable> parameters = table.table("parameters")) {
    entry.parameters = parse_parameters(*parameters, entry.algorithm);
  }
  if (table.has("guard")) entry.guard = table.boolean("guard", false);
}

Plan::Lock parse_lock(const TomlTable& entry) {
  entry.allow_only({"id", "algorithm", "server", "servers", "name", "function", "file", "line",
                    "parameters", "function_line", "callers", "block", "span", "by_source",
                    "guard"});
  Plan::Lock lock;
  if (entry.has("id") || entry.optional_string("name").empty()) lock.id = parse_lock_id(entry);
  parse_treatment(entry, std::nullopt, lock);
  if (lock.algorithm == Algorithm::kRestrict) {
    entry.fail("algorithm",
               "restrict is for glibc's own locks. Name them in a [[glibc]] entry, as "
               "in `lock = \"rand\"`.");
  }
  if (entry.has("server")) lock.server = entry.integer("server", 0, kMaxNumber);
  if (entry.has("servers")) {
    if (entry.has("server")) entry.fail("servers", "give `server` or `servers`, not both.");
    lock.servers = entry.integers("servers", 0, kMaxNumber, kMaxServers);
    lock.server = lock.servers.front();
  }
  parse_source(entry, lock);
  return lock;
}

void add_glibc_entry(const TomlTable& entry, std::vector<Plan::Glibc>& entries) {
  entry.allow_only({"lock", "algorithm", "parameters", "guard"});
  const std::string name = entry.string("lock");
  Plan::Glibc glibc{at_key(entry, "lock", [&] { return parse_glibc_lock(name); })};
  if (std::ranges::count(entries, glibc.lock, &Plan::Glibc::lock) != 0)
    entry.fail("lock", "an earlier [[glibc]] entry is for the same locks. Remove one of the two.");
  parse_treatment(entry, LockKind::kGlibc, glibc);
  entries.push_back(glibc);
}

}  // namespace

Plan parse_plan(std::string_view text, const std::string& source) {
  const TomlTable root = TomlTable::parse(text, source);
  root.require_version(kPlanVersion);
  root.allow_only(
      {"version", "guard", "rebalance", "semaphore_order", "server", "lock", "glibc", "module"});

  Plan plan;
  plan.guard = root.boolean("guard", false);
  plan.rebalance = root.boolean("rebalance", true);
  if (root.has("semaphore_order")) {
    plan.semaphore_order = WakeOrder{parse_word(root, "semaphore_order", Parameter::kWakeOrder)};
  }
  for (const TomlTable& entry : root.tables("module", kMaxPlanModules)) {
    plan.modules.push_back(parse_module(entry));
  }
  for (const TomlTable& entry : root.tables("glibc", kMaxPlanLocks))
    add_glibc_entry(entry, plan.glibc);
  Declarations servers;
  for (const TomlTable& entry : root.tables("server", kMaxServers)) {
    const Plan::Server& server = plan.servers.emplace_back(parse_server(entry));
    declare(servers, server.id, entry, "server " + std::to_string(server.id));
  }

  Declarations locks;
  std::size_t listed = 0;
  for (const TomlTable& entry : root.tables("lock", kMaxPlanLocks)) {
    Plan::Lock& lock = plan.locks.emplace_back(parse_lock(entry));
    if (entry.has("id")) declare(locks, lock.id, entry, "lock " + rclprof::format_id(lock.id));
    listed += lock.servers.size();
    if (listed > kMaxListedServers) {
      entry.fail("servers", "the `servers` lists of a plan may hold " +
                                std::to_string(kMaxListedServers) + " numbers in all.");
    }
    // A `server` beside another algorithm is left alone, so that trying one is a one-word edit.
    if (!uses_server(lock.algorithm)) continue;
    if (entry.has("servers")) {
      for (const int server : lock.servers) require_declared(servers, server, entry, "servers");
    } else if (entry.has("server")) {
      require_declared(servers, lock.server, entry, "server");
    } else {
      if (plan.servers.empty()) plan.servers.emplace_back();
      lock.server = plan.servers.front().id;
    }
  }
  return plan;
}

Plan read_plan(const std::filesystem::path& path) {
  try {
    return parse_plan(rclprof::read_file(path, rclprof::kMaxTomlBytes), path.string());
  } catch (const rclprof::Error&) {
    rclprof::explain_mix_up(path, rclprof::FileKind::kPlan);
    throw;
  }
}

}  // namespace rcl
