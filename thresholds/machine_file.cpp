#include <fmt/core.h>

#include "support/text.hpp"
#include "support/toml_table.hpp"
#include "thresholds/machine.hpp"

namespace rclprof {
namespace {

constexpr int kMaxThreads = 65536;
constexpr double kMaxMisses = 100000;

Machine::Locality parse_locality(const TomlTable& table) {
  table.allow_only({"misses_per_cs", "floor_percent", "source"});
  return {.misses_per_cs = table.number("misses_per_cs", 0, kMaxMisses),
          .floor_percent = table.number("floor_percent", 0, 100),
          .source = printable(table.optional_string("source"))};
}

}  // namespace

Machine parse_machine(std::string_view text, const std::string& source) {
  const TomlTable root = TomlTable::parse(text, source);
  root.require_version(kMachineVersion);
  root.allow_only({"version", "name", "description", "source", "threads", "lower_percent",
                   "upper_percent", "locality"});

  Machine machine;
  machine.name = printable(root.string("name"));
  if (machine.name.empty()) root.fail("name", "`name` must not be empty.");
  machine.description = printable(root.optional_string("description"));
  machine.source = printable(root.optional_string("source"));
  machine.threads = root.integer("threads", 1, kMaxThreads);
  machine.lower_percent = root.number("lower_percent", 0, 100);
  machine.upper_percent = root.number("upper_percent", 0, 100);

  const auto require_under_upper = [&](const TomlTable& table, const char* key, double value) {
    if (value <= machine.upper_percent) return;
    table.fail(key, fmt::format("the thresholds are out of order: `{}` ({:g}) is above "
                                "`upper_percent` ({:g}, line {}).",
                                key, value, machine.upper_percent, root.line("upper_percent")));
  };
  require_under_upper(root, "lower_percent", machine.lower_percent);
  if (const std::optional<TomlTable> table = root.table("locality")) {
    machine.locality = parse_locality(*table);
    require_under_upper(*table, "floor_percent", machine.locality->floor_percent);
  }
  return machine;
}

}  // namespace rclprof
