#pragma once

// The source text at a finding's sites.

#include <map>
#include <string>
#include <vector>

#include "profiler/store/profile.hpp"

namespace rclprof {

/// Reads each file once. A profile may come from anyone and name any path, so only regular files
/// with the extension of a programming language are read.
class SourceFiles {
 public:
  struct Line {
    int number;
    std::string text;  // printable, with tabs expanded, and cut if it is very long
  };

  explicit SourceFiles(const Profile& profile);

  /// The frame's line with up to `before` and `after` others, less the indentation that they share.
  /// Empty if the file cannot be read, or has changed since the run so that its lines may be wrong.
  std::vector<Line> around(const Frame& frame, int before, int after);

  /// The files that were left out because they have changed, as a sentence. Empty if there is none.
  std::string change_note() const;

 private:
  const std::vector<std::string>& lines_of(const std::string& path);

  std::optional<std::int64_t> started_;  // in Unix seconds
  std::map<std::string, std::vector<std::string>> files_;
  std::vector<std::string> changed_;
};

}  // namespace rclprof
