#pragma once

// Made-up profiles and other things that several test files need.

#include <gmock/gmock.h>

#include <filesystem>
#include <functional>
#include <string>

#include "profiler/store/profile.hpp"
#include "thresholds/machine.hpp"

namespace rclprof::testing {

inline constexpr std::uint64_t kSecond = 1'000'000'000;

/// A run of one second, in one process, with no locks yet.
Profile run_of(int threads);

/// Adds a contended mutex in whose sections every thread spends `percent` of its life. It is held
/// for `percent` of the run, and the rest of that time is waiting.
Lock& add_lock(Profile& profile, std::uint64_t id, double percent);

/// Adds a lock whose sections are held for `hold_ns`, and take `percent` of every thread's life,
/// with the waiting that chance alone gives.
Lock& add_sections(Profile& profile, double percent, double hold_ns);
/// A run with one such lock.
Profile sections(int threads, double percent, double hold_ns = 1000);

const Machine& magnycours();

/// A small cache server in which every field of version 1 is set somewhere. The same values are in
/// fixtures/profile-v1.sql.
Profile server_profile();
/// The same with every field that version 2 added, as in fixtures/profile-v2.sql.
Profile server_profile_v2();
/// Likewise for versions 3 and 4.
Profile server_profile_v3();
Profile server_profile_v4();

/// The message of the Error that `action` throws, or "" if it throws none.
std::string error_of(const std::function<void()>& action);

std::filesystem::path fixture(const char* name);
std::string contents(const std::filesystem::path& path);

/// Gives each test an empty directory.
class InScratchDirectory : public ::testing::Test {
 protected:
  InScratchDirectory();
  ~InScratchDirectory() override;

  std::size_t file_count() const;

  std::filesystem::path directory_;
};

}  // namespace rclprof::testing
