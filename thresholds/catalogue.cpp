#include <fmt/core.h>

#include <algorithm>

#include "support/error.hpp"
#include "support/files.hpp"
#include "support/layout.hpp"
#include "support/text.hpp"
#include "support/toml_table.hpp"
#include "thresholds/machine.hpp"

namespace rclprof {
namespace {

namespace fs = std::filesystem;

fs::path builtin_directory() { return install_prefix() / "share/rclprof/machines"; }

Machine read_machine(const fs::path& path) {
  return parse_machine(read_file(path, kMaxTomlBytes), path.string());
}

}  // namespace

fs::path machine_file(const std::string& name_or_file) {
  std::error_code ignored;
  if (name_or_file.find('/') != std::string::npos) return name_or_file;
  fs::path builtin = builtin_directory() / (lower_case(name_or_file) + ".toml");
  if (fs::exists(builtin, ignored)) return builtin;
  if (fs::exists(name_or_file, ignored)) return name_or_file;
  std::string names;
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

std::string format_machines(const std::vector<Machine>& machines) {
  TextTable table({{"MACHINE", TextTable::kText},
                   {"THREADS", TextTable::kNumber},
                   {"LOWER", TextTable::kNumber},
                   {"UPPER", TextTable::kNumber},
                   {"MISSES/CS", TextTable::kNumber},
                   {"FLOOR", TextTable::kNumber},
                   {"SOURCE", TextTable::kText}});
  for (const Machine& machine : machines) {
    const auto& locality = machine.locality;
    table.add({machine.name, std::to_string(machine.threads),
               fmt::format("{:g}%", machine.lower_percent),
               fmt::format("{:g}%", machine.upper_percent),
               locality ? fmt::format("{:g}", locality->misses_per_cs) : "-",
               locality ? fmt::format("{:g}%", locality->floor_percent) : "-", machine.source});
  }
  return table.format() + "\n" +
         wrap(fmt::format(
             "Percentages are of thread time in a lock's critical sections. From LOWER another "
             "algorithm helps, and from UPPER RCL is the best. RCL is also advised from FLOOR when "
             "a section has MISSES/CS cache misses; those two values are rclprof's own, not the "
             "source's. `rclprof report` takes {} unless --machine names another, or a file.",
             kDefaultMachine));
}

}  // namespace rclprof
