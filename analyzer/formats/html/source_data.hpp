#pragma once

#include <cstdint>
#include <map>
#include <string_view>
#include <vector>

#include "analyzer/findings/source_lines.hpp"
#include "analyzer/formats/format.hpp"
#include "support/text/json_writer.hpp"

namespace rclprof::html {

/// Writes source text, with the time at each line. The types are those of assets/types.js. The page
/// has room for only so much, so what matters most must be asked for first.
class SourceData {
 public:
  SourceData(const View& view, JsonWriter& json);

  /// The Sites of a finding.
  void sites(const Finding& finding);
  /// The Sites at which the lock was most waited for, held and retried.
  void heaviest_lines(const Lock& lock);
  /// The members of a SourceState, which tells of the calls before it.
  void state();

 private:
  struct LineTimes {
    const Frame* frame = nullptr;
    std::uint64_t waited_ns = 0;
    std::uint64_t caused_ns = 0;
    std::uint64_t retried_ns = 0;

    std::uint64_t most_ns() const { return std::max({waited_ns, caused_ns, retried_ns}); }
  };
  using Role = std::uint64_t LineTimes::*;
  /// By file and line.
  using Times = std::map<std::pair<std::string_view, int>, LineTimes>;
  using Lines = std::vector<SourceFiles::Line>;

  void add(Times& times, Role role, const Stack& stack, std::uint64_t ns) const;
  Times times_of(const Lock& lock) const;
  Times times_at(const Finding::Site& site, const Finding& finding) const;
  /// The lines of the frame's file from `first` to `last`, which include its own, with some around
  /// them. Empty if they cannot be read, or the page has no room left.
  Lines take(const Frame& frame, int first, int last, bool holds);
  /// The members of an Excerpt.
  void excerpt(const Frame& frame, const Lines& lines, const Times& times);

  const Profile& profile_;
  JsonWriter& json_;
  SourceFiles files_;
  bool wanted_;
  std::size_t bytes_ = 0;
  bool cut_ = false;
};

}  // namespace rclprof::html
