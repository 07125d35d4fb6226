#include "analyzer/formats/text/stacks.hpp"

#include <fmt/core.h>

#include <algorithm>
#include <map>

#include "analyzer/formats/stack_samples.hpp"
#include "analyzer/formats/text/parts.hpp"
#include "analyzer/measures/statistics.hpp"
#include "analyzer/wording/wording.hpp"
#include "support/terminal/layout.hpp"

namespace rclprof {
namespace {

constexpr std::size_t kMaxStacks = 5;
constexpr std::size_t kMaxFrames = 10;
constexpr std::size_t kReadableName = 24;

std::string frame_lines(const Frame& frame, const std::string& indent) {
  const std::size_t room = current_page().width - indent.size();
  if (!frame.function) return indent + fit(frame_place(frame), room) + "\n";
  const std::string name = frame_name(frame);
  const std::string place = styled("(" + frame_place(frame) + ")", TextStyle::kDim);
  const std::size_t left = room - std::min(room, 1 + display_width(place));
  if (left >= std::min(display_width(name), kReadableName)) {
    return indent + fit_name(name, left) + " " + place + "\n";
  }
  return indent + fit_name(name, room) + "\n" + indent + "  " + fit(place, room - 2) + "\n";
}

}  // namespace

std::string stack_text(const Stack& stack, const Profile& profile, std::string_view indent) {
  Stack own = own_frames(stack, profile);
  if (own.empty()) return wrap(frame_text(nullptr), indent, indent);
  const std::string more = cap(own, kMaxFrames, indent);
  std::string text;
  for (const std::uint32_t index : own) {
    text += frame_lines(profile.frames[index], std::string(indent));
  }
  return text + more;
}

std::string weighted_stacks_text(const std::vector<WeightedStack>& stacks, std::string_view counted,
                                 const Profile& profile) {
  FrameTexts texts(profile, [](const Frame& frame) { return frame_text(&frame); });
  std::vector<WeightedStack> distinct;
  std::map<std::string, std::size_t> index_of;
  std::uint64_t total = 0;
  for (const WeightedStack& weighted : stacks) {
    std::string reading;
    for (const std::uint32_t frame : own_frames(weighted.stack, profile)) {
      (reading += texts[frame]) += '\n';
    }
    const auto [entry, added] = index_of.try_emplace(reading, distinct.size());
    if (added) distinct.push_back({weighted.stack});
    WeightedStack& sum = distinct[entry->second];
    sum.count = saturating_add(sum.count, weighted.count);
    sum.wait_ns = saturating_add(sum.wait_ns, weighted.wait_ns);
    total = saturating_add(total, weighted.wait_ns);
  }
  std::vector<const WeightedStack*> shown = heaviest_first(distinct);
  const std::string more = cap(shown, kMaxStacks);
  std::string text;
  for (const WeightedStack* weighted : shown) {
    const std::string share = percent_text(percent_of(weighted->wait_ns, total));
    text += wrap(fmt::format("{}, {} in {}", styled(share, TextStyle::kCyan),
                             duration_text(weighted->wait_ns), count_of(weighted->count, counted)),
                 "  ", "  ");
    text += stack_text(weighted->stack, profile, "    ");
  }
  return text + more;
}

}  // namespace rclprof
