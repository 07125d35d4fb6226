#pragma once

#include <filesystem>

namespace rclprof::store {

/// Throws Error unless the size and header of `path` are those of a whole profile of our version.
/// SQLite alone would take an empty file for a database, and call a truncated one malformed.
void require_profile_file(const std::filesystem::path& path);

}  // namespace rclprof::store
