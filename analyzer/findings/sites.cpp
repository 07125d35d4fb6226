#include "analyzer/findings/sites.hpp"

#include <fmt/core.h>

#include <algorithm>
#include <map>

#include "analyzer/wording/calling_frame.hpp"
#include "analyzer/wording/wording.hpp"
#include "support/text/text.hpp"

namespace rclprof {
namespace {

/// Inlining copies a line to several addresses.
auto line_of(const Frame& frame) {
  return std::tuple(std::string_view(frame.file ? *frame.file : frame.module),
                    frame.file ? static_cast<std::uint64_t>(frame.line.value_or(0)) : frame.offset);
}

/// For a call in a library without line numbers: where the user's own code calls into that.
const Frame* own_caller(const Frame& call, const Stack& stack, const Profile& profile) {
  if (call.file) return nullptr;
  for (const std::uint32_t index : own_frames(stack, profile)) {
    const Frame& frame = profile.frames[index];
    const bool in_library = frame.module.find(".so") != std::string::npos;
    if (frame.module != call.module && frame.function && (frame.file || !in_library)) return &frame;
  }
  return nullptr;
}

}  // namespace

bool Culprit::is_at(const Culprit& other) const {
  return frame != nullptr && other.frame != nullptr && line_of(*frame) == line_of(*other.frame);
}

Culprit heaviest_line(const std::vector<WeightedStack>& stacks, const Profile& profile,
                      std::uint64_t WeightedStack::*weight) {
  struct Line {
    Culprit culprit;
    std::uint64_t heaviest_ns = 0;
  };
  std::map<std::tuple<std::string_view, std::uint64_t>, Line> lines;
  std::uint64_t all_ns = 0;
  for (const WeightedStack& weighted : stacks) {
    all_ns = saturating_add(all_ns, weighted.*weight);
    const Frame* frame = calling_frame(weighted.stack, profile);
    if (frame == nullptr) continue;
    auto& [culprit, heaviest_ns] = lines[line_of(*frame)];
    if (culprit.stack == nullptr || weighted.*weight > heaviest_ns) {
      culprit.stack = &weighted.stack;
      culprit.frame = frame;
      heaviest_ns = weighted.*weight;
    }
    culprit.count = saturating_add(culprit.count, weighted.count);
    culprit.wait_ns = saturating_add(culprit.wait_ns, weighted.*weight);
  }
  Culprit worst;
  for (const auto& [place, line] : lines) {
    if (worst.stack == nullptr || line.culprit.wait_ns > worst.wait_ns) worst = line.culprit;
  }
  worst.all_ns = all_ns;
  return worst;
}

std::string code_name(const Frame* frame) {
  if (frame == nullptr) return "";
  return frame->function ? frame_name(*frame) : frame_place(*frame);
}

Finding::Site site_at(Finding::Site::Role role, const std::string& lead, const Stack& stack,
                      const Profile& profile) {
  const Frame* call = calling_frame(stack, profile);
  if (call == nullptr) return {role, lead + " " + frame_text(nullptr), &stack, nullptr};
  const Frame* caller = own_caller(*call, stack, profile);
  const Frame* source = caller != nullptr ? caller : call;
  return {role,
          lead + " " + frame_text(call) +
              (caller != nullptr ? ", called from " + frame_text(caller) : ""),
          &stack, source->file && source->line ? source : nullptr};
}

std::string thread_text(std::uint32_t thread, const Profile& profile) {
  const Thread& one = profile.threads[thread];
  return fmt::format("thread {}{}", one.tid,
                     one.name.empty() ? "" : " (" + printable(one.name) + ")");
}

}  // namespace rclprof
