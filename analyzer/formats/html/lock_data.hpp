#pragma once

#include <algorithm>
#include <cstdint>
#include <span>
#include <unordered_map>
#include <vector>

#include "analyzer/analysis.hpp"
#include "support/text/json_writer.hpp"

namespace rclprof::html {

/// Writes a Capped: up to `most` of `items` as objects, and how many more there are.
template <class Item, class WriteMembers>
void write_capped(JsonWriter& json, std::string_view name, const std::vector<Item>& items,
                  std::size_t most, WriteMembers write_members) {
  const auto shown = std::span(items).first(std::min(most, items.size()));
  json.key(name).object([&] {
    json.key("items").objects(shown, write_members);
    json.field("more", items.size() - shown.size());
  });
}

/// With its process's name, if the profile has several.
std::string thread_name(const Thread& thread, const Profile& profile);

/// Writes what the page knows of single locks. The types are those of assets/types.js.
class LockData {
 public:
  /// `model` is an analysis of the same profile that has a projector.
  LockData(const Analysis& analysis, const Analysis& model, JsonWriter& json)
      : analysis_(analysis), model_(model), profile_(analysis.profile), json_(json) {}

  /// The members of a LockRow, of a LockDetails and of a LockName.
  void row(const Assessment& assessment);
  void details(const Assessment& assessment);
  void name(std::uint64_t id);

  /// A stack is written as indices into frames(), which must therefore come after the last.
  void stack(std::string_view name, const Stack& frames);
  void frames();

 private:
  template <class Counts>
  void counts(const Counts& part, const Assessment& whole);
  void facts(const Assessment& assessment);
  void threads(const Assessment& assessment);
  void stacks(std::string_view name, const std::vector<WeightedStack>& all);
  void histogram(std::string_view name, const Histogram& values);
  void neighbours(std::string_view name, const std::vector<Assessment::Neighbour>& others);
  void scaling(const Assessment& assessment);

  const Analysis& analysis_;
  const Analysis& model_;
  const Profile& profile_;
  JsonWriter& json_;
  std::vector<std::uint32_t> used_frames_;                      // indices into Profile::frames
  std::unordered_map<std::uint32_t, std::int64_t> frame_slot_;  // and back
};

}  // namespace rclprof::html
