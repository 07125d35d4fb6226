#pragma once

#include <filesystem>

#include "profiler/store/profile.hpp"

namespace rclprof {

/// Writes one SQLite file, which replaces `path` whole or not at all. Throws Error.
void save_profile(const Profile& profile, const std::filesystem::path& path);

/// Never creates or changes a file. In the result, every index is in range, lock ids are distinct,
/// histograms ascend and reals are finite. A Nesting may name a lock that is absent. Throws Error.
Profile load_profile(const std::filesystem::path& path);

}  // namespace rclprof
