#pragma once

// Look-ups in the JSON of `report` and `apply --stats`. Each throws, and so fails its test, if what
// it is asked for is missing.

#include <string>
#include <vector>

#include <nlohmann/json.hpp>

namespace rclprof::test {

using Json = nlohmann::json;

Json parse_json(const std::string& text);

/// JSON orders null below every number, so compare through this.
double number(const Json& value);

/// The elements of `list` whose `key` is `value`.
std::vector<Json> all_with(const Json& list, const std::string& key, const Json& value);
/// The only such element.
Json one_with(const Json& list, const std::string& key, const Json& value);

Json lock_named(const Json& report, const std::string& name);
Json lock_with_id(const Json& report_or_stats, const Json& id);

/// The sum of `key` over the elements of `list`.
double total(const Json& list, const std::string& key);

/// The function names in `stack`, innermost first.
std::vector<std::string> functions_in(const Json& stack);

/// Without those about CPUs, which depend on what else the machine is doing.
std::vector<Json> findings_in(const Json& report);

/// All the warnings of `report`, a line each.
std::string warnings_of(const Json& report);

}  // namespace rclprof::test
