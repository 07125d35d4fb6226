#pragma once

// C++ names as people read them. No file holds these, so unlike short_name() they may change.

#include <optional>
#include <string>
#include <string_view>

namespace rclprof {

/// bare_name() without what the compiler adds, as printable text: "main::{lambda#1}".
std::string readable_name(std::string_view name);

/// Whether `wanted` is the readable `name`, or what follows some of its scopes or words:
/// "Cache::mu_" of "db::Cache::mu_", or "sqlite3Malloc" of "lock in sqlite3Malloc".
bool is_end_of_name(std::string_view wanted, std::string_view name);

/// The lambda or function object that `name` calls, if it is the standard library's entry to a
/// std::thread, a std::function or std::async. Optimisers put the callee's code in there.
std::optional<std::string_view> callee_of(std::string_view name);

}  // namespace rclprof
