#include <fmt/core.h>

#include <algorithm>
#include <cstdlib>

#include "support/error.hpp"
#include "support/files/files.hpp"
#include "support/files/toml_table.hpp"
#include "support/terminal/layout.hpp"
#include "support/text/text.hpp"
#include "thresholds/machine.hpp"

namespace rclprof {
namespace {

namespace fs = std::filesystem;

fs::path builtin_directory() { return install_prefix() / "share/rclprof/machines"; }

Machine read_machine(const fs::path& path) {
  try {
    return parse_machine(read_file(path, kMaxTomlBytes), path.string());
  } catch (const Error&) {
    explain_mix_up(path, FileKind::kMachine);
    throw;
  }
}

void add_rows(TextTable& table, const Machine& machine) {
  std::vector<std::pair<std::string, std::string>> steps;
  if (machine.locality) {
    for (const Machine::Locality::Step& step : machine.locality->steps) {
      steps.emplace_back(fmt::format("{:g}", step.misses_per_cs),
                         threshold_text(step.floor_percent));
    }
  }
  if (steps.empty()) steps.emplace_back(machine.locality ? "never" : "-", "-");
  table.add({machine.name, std::to_string(machine.threads), threshold_text(machine.lower_percent),
             threshold_text(machine.upper_percent), steps[0].first, steps[0].second,
             machine.source});
  for (std::size_t i = 1; i < steps.size(); ++i) {
    table.add({"", "", "", "", steps[i].first, steps[i].second, ""});
  }
}

}  // namespace

std::optional<fs::path> user_machine_file() {
  // The XDG specification has a relative path ignored.
  const auto directory = [](const char* variable) {
    const char* const value = std::getenv(variable);
    return value != nullptr && *value == '/' ? std::optional<fs::path>(value) : std::nullopt;
  };
  if (const auto config = directory("XDG_CONFIG_HOME")) return *config / "rclprof/machine.toml";
  if (const auto home = directory("HOME")) return *home / ".config/rclprof/machine.toml";
  return std::nullopt;
}

std::optional<Machine> user_machine() {
  std::error_code ignored;
  const std::optional<fs::path> path = user_machine_file();
  if (!path || !fs::exists(*path, ignored)) return std::nullopt;
  return read_machine(*path);
}

fs::path machine_file(const std::string& name_or_file) {
  std::error_code ignored;
  if (name_or_file.find('/') != std::string::npos) return name_or_file;
  fs::path builtin = builtin_directory() / (lower_case(name_or_file) + ".toml");
  if (fs::exists(builtin, ignored)) return builtin;
  if (fs::exists(name_or_file, ignored)) return name_or_file;
  std::string names = std::string(kProfiledMachine) + ", ";
  if (const std::optional<Machine> own = user_machine()) {
    if (lower_case(own->name) == lower_case(name_or_file)) return user_machine_file().value_or("");
    names += own->name + ", ";
  }
  for (const Machine& machine : builtin_machines()) names += machine.name + ", ";
  throw Error(fmt::format("unknown machine \"{}\". Name one of {}or a machine file that exists.",
                          printable(name_or_file), names));
}

Machine find_machine(const std::string& name_or_file) {
  return read_machine(machine_file(name_or_file));
}

std::vector<Machine> builtin_machines() {
  std::vector<Machine> machines;
  std::error_code ignored;
  for (const fs::directory_entry& entry : fs::directory_iterator(builtin_directory(), ignored)) {
    if (entry.path().extension() == ".toml") machines.push_back(read_machine(entry.path()));
  }
  if (machines.empty()) {
    throw Error(fmt::format("there are no machine files in {}. Build or install rclprof again.",
                            builtin_directory().string()));
  }
  std::ranges::sort(machines, {}, &Machine::name);
  return machines;
}

std::string format_machines(const std::vector<Machine>& builtin,
                            const std::optional<Machine>& own) {
  TextTable table({{"MACHINE", TextTable::kText},
                   {"THREADS", TextTable::kNumber},
                   {"LOWER", TextTable::kNumber},
                   {"UPPER", TextTable::kNumber},
                   {"MISSES/CS", TextTable::kNumber},
                   {"FLOOR", TextTable::kNumber},
                   {"SOURCE", TextTable::kText}});
  if (own) add_rows(table, *own);
  for (const Machine& machine : builtin) add_rows(table, machine);
  const std::string choice =
      own ? fmt::format("{}, from {},", own->name,
                        printable(user_machine_file().value_or("").string()))
          : fmt::format("{}, which it estimates from the profile,", kProfiledMachine);
  return table.format() + "\n" +
         wrap(fmt::format(
             "Percentages are of thread time in a lock's critical sections. From LOWER another "
             "algorithm helps, and from UPPER RCL is the best. RCL is also advised from FLOOR when "
             "a section has MISSES/CS cache misses; for the published machines those two values "
             "are rclprof's own. `rclprof report` takes {} unless --machine names another, or a "
             "file.{}",
             choice, own ? "" : " `rclprof calibrate` measures this machine."));
}

}  // namespace rclprof
