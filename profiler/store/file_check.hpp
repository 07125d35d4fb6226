#pragma once

#include <cstdint>
#include <filesystem>

namespace rclprof::store {

/// Throws Error unless the size and header of `path` are those of a whole profile of our version.
/// SQLite alone would take an empty file for a database, and call a truncated one malformed.
/// Returns the format's version.
std::uint32_t require_profile_file(const std::filesystem::path& path);

}  // namespace rclprof::store
